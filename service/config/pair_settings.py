"""What a user may set about alerts that concern two tracks."""

import json
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from wakeline.models.annotator import Severity
from wakeline.models.rules.conditions import Speed, spelt
from wakeline.models.units import DAY, HOUR, MINUTE, Duration
from wakeline.service.config.fields import Span
from wakeline.service.config.sections import Section

PAIRS = "pairs"  # its name in `off`
SEVERITIES: dict[str, Severity] = {"encounter": "warning", "close_quarters": "warning", "proximity": "info"}
MOST_WORDS = 32  # each is a bit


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
    within: float = Field(500.0, gt=0, le=10_000, description="The most metres between the two ships.")
    after: Duration = Field(2 * HOUR, description="How long they must stay together.")
    speed_below: Speed = Field(
        "2 kn",
        description="The limit of their median speed, counted from the first moment that both are below it.",
    )
    from_port: float = Field(10_000.0, ge=0, description="The fewest metres to the nearest port.")
    from_land: float = Field(
        1000.0,
        ge=0,
        le=30_000,
        description="The fewest metres to the shore. This rules out quays that the list of ports lacks.",
    )
    silence: Span = Field(12 * HOUR, description="How long they may go unheard within one encounter.")


class CloseQuartersSettings(Section):
    lengths: float = Field(
        2.0, gt=0, le=50, description="A pass is close within this many times the two ships' mean length."
    )
    ahead: Annotated[Span, Field(le=HOUR)] = Field(
        5 * MINUTE, description="How far ahead to look. Ships over 8 km apart are never compared."
    )
    open_water: float = Field(
        3000.0, ge=0, le=30_000, description="Open water begins this many metres from land and from any port."
    )


class ProximitySettings(Section):
    within: float = Field(100.0, gt=0, le=1_000_000, description="The most metres between two fixes.")
    window: Annotated[Span, Field(le=7 * DAY)] = Field(HOUR, description="The most time between those fixes.")
    apart_after: Duration = Field(DAY, description="How long both must be heard apart to have parted.")
    between: Annotated[tuple[tuple[str, str], ...], BeforeValidator(_read_couples)] = Field(
        (("animal", "animal"),),
        description="Which types or tracks are compared, in up to 32 different words. After `--set`, write "
        "`wolf+elk,wolf+ship`.",
    )


class PairSettings(Section):
    encounter: EncounterSettings = Field(default_factory=lambda: EncounterSettings.model_validate({}))
    close_quarters: CloseQuartersSettings = Field(
        default_factory=lambda: CloseQuartersSettings.model_validate({})
    )
    proximity: ProximitySettings = Field(default_factory=lambda: ProximitySettings.model_validate({}))
    max_neighbours: int = Field(
        50,
        ge=1,
        le=10_000,
        description="A track with more neighbours than this is in a crowd, and begins no pair.",
    )
    max_pairs: int = Field(100_000, ge=1, description="The most pairs that are followed at once.")
