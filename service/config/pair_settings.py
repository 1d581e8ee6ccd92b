"""What a user may set about alerts that concern two tracks."""

import json
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from wakeline.models.annotator import Severity
from wakeline.models.rules.conditions import Speed, spelt
from wakeline.models.units import DAY, HOUR, MINUTE, Duration
from wakeline.service.config.sections import Section

PAIRS = "pairs"  # its name in `off`
SEVERITIES: dict[str, Severity] = {"encounter": "warning", "close_quarters": "warning", "proximity": "info"}
MOST_WORDS = 32  # each is a bit
Span = Annotated[Duration, Field(gt=0)]


def _read_couples(given: Any) -> list[tuple[str, ...]]:
    """Each is two words in a list or, where only text can be given, `wolf+elk`."""
    if isinstance(given, str):
        given = json.loads(given) if given.startswith("[") else given.split(",")
    couples = []
    for each in given if isinstance(given, list | tuple) else [given]:
        words = each.split("+") if isinstance(each, str) else each if isinstance(each, list | tuple) else ()
        if len(words) != 2 or not all(type(word) in (str, int) and str(word).strip() for word in words):
            raise ValueError('must be a list of pairs, such as [["wolf", "elk"]], or text such as wolf+elk')
        couples.append(tuple(spelt(str(word).strip()) for word in words))
    if len({word for couple in couples for word in couple}) > MOST_WORDS:
        raise ValueError(f"may name {MOST_WORDS} types and tracks at most")
    return couples


class EncounterSettings(Section):
    within: float = Field(500.0, gt=0, le=10_000, description="Metres between the two ships.")
    after: Duration = Field(2 * HOUR, description="How long they must stay together.")
    speed_below: Speed = Field("2 kn", description="Their median speed.")
    from_port: float = Field(10_000.0, ge=0, description="Metres to the nearest port.")
    from_land: float = Field(1000.0, ge=0, le=30_000, description="Metres to the shore.")
    silence: Span = Field(12 * HOUR, description="How long they may go unheard within one encounter.")


class CloseQuartersSettings(Section):
    lengths: float = Field(2.0, gt=0, le=50, description="A nearer pass, in mean ship's lengths, is close.")
    ahead: Annotated[Span, Field(le=HOUR)] = Field(5 * MINUTE, description="How far ahead to look.")
    open_water: float = Field(
        3000.0, ge=0, le=30_000, description="Metres from land and port at which it begins."
    )


class ProximitySettings(Section):
    within: float = Field(100.0, gt=0, le=1_000_000, description="Metres between two fixes.")
    window: Annotated[Span, Field(le=7 * DAY)] = Field(HOUR, description="The time between those fixes.")
    apart_after: Duration = Field(DAY, description="How long both must be heard apart to have parted.")
    between: Annotated[tuple[tuple[str, str], ...], BeforeValidator(_read_couples)] = Field(
        (("animal", "animal"),), description="Pairs of types or tracks to watch."
    )


class PairSettings(Section):
    encounter: EncounterSettings = Field(default_factory=lambda: EncounterSettings.model_validate({}))
    close_quarters: CloseQuartersSettings = Field(
        default_factory=lambda: CloseQuartersSettings.model_validate({})
    )
    proximity: ProximitySettings = Field(default_factory=lambda: ProximitySettings.model_validate({}))
    max_neighbours: int = Field(50, ge=1, le=10_000, description="More tracks at one spot are a crowd.")
    max_pairs: int = Field(100_000, ge=1, description="Pairs that are followed at once.")
