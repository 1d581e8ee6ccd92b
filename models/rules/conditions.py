"""A user's rule as it is written, and the part of it that one fix can answer."""

import difflib
import re
from collections.abc import Collection, Mapping
from functools import cached_property, lru_cache
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, model_validator

from wakeline.kernels.jit import Array
from wakeline.kernels.rows import TYPE_BYTES
from wakeline.kernels.rules.episodes import FAILS, HOLDS, UNCLEAR
from wakeline.models.annotator import Batch, Column, Saved, Severity
from wakeline.models.units import Duration, parse_speed


def _speed(given: Any) -> str:
    parse_speed(str(given))
    return str(given)


def _words(given: Any) -> Any:
    """One may stand for a list, and an MMSI may be a number."""
    words = given if isinstance(given, list | tuple | set) else [given]
    if not words or not all(type(word) in (str, int) and str(word).strip() for word in words):
        raise ValueError("must be a name, or a list of names")
    return sorted(str(word).strip() for word in words)


@lru_cache(1024)
def spelt(word: str | bytes) -> str:
    """Case, spaces and hyphens make no difference to a type, an activity or a state."""
    text = word.decode(errors="replace") if isinstance(word, bytes) else word
    return re.sub(r"[\s-]+", "_", text.casefold())


def refuse_unknown(what: str, words: Collection[str], known: Collection[str]) -> None:
    for word in words:
        if word not in known:
            close = difflib.get_close_matches(word, known, 1)
            listed = f"there are {', '.join(list(known)[:12]) or 'none'}{' and more' * (len(known) > 12)}"
            raise ValueError(
                f"{word!r} is not {what}; " + (f"did you mean {close[0]!r}?" if close else listed)
            )


Words = Annotated[tuple[str, ...], BeforeValidator(_words)]
Labels = Annotated[Words, AfterValidator(lambda words: tuple(map(spelt, words)))]
Speed = Annotated[str, BeforeValidator(_speed)]


class When(Saved):
    """All that is given must hold. A list holds if any of it does."""

    zone: Words | None = None
    outside: Words | None = None
    type: Labels | None = None
    track: Words | None = None
    activity: Labels | None = None
    state: Labels | None = None
    speed_above: Speed | None = None
    speed_below: Speed | None = None

    @cached_property
    def speeds(self) -> tuple[float, float]:
        """The bounds in m/s."""
        above, below = self.speed_above, self.speed_below
        return parse_speed(above) if above else -np.inf, parse_speed(below) if below else np.inf

    @model_validator(mode="after")
    def _can_hold(self) -> Self:
        if not any(getattr(self, name) for name in When.model_fields):
            raise ValueError(f"it needs at least one of {', '.join(When.model_fields)}")
        if max(self.speeds[0], 0) >= self.speeds[1]:
            raise ValueError(
                "no speed is below speed_below" + " and above speed_above" * bool(self.speed_above)
            )
        if both := set(self.zone or ()) & set(self.outside or ()):
            raise ValueError(f"{min(both)!r} is under both zone and outside")
        return self


class UserRule(Saved):
    model_config = ConfigDict(populate_by_name=True, str_strip_whitespace=True)

    name: str = Field(min_length=1)
    when: When
    lasts: Duration = Field(0.0, alias="for")
    clear_after: Duration | None = None
    severity: Severity | None = None


class Facts:
    """What a batch says of each fix. Each fact is looked up once, and only if a rule asks."""

    def __init__(self, batch: Batch, columns: Mapping[str, Column]) -> None:
        self._batch, self._columns = batch, columns
        self._coded: dict[str, tuple[list[str], Array]] = {}

    def _code(self, fact: str) -> tuple[list[str], Array]:
        """Its words, and each fix's place among them, which is -1 while it is not known."""
        batch = self._batch
        if fact in ("activity", "state"):
            return list(map(spelt, self._columns[fact].names)), np.maximum(batch.known[fact], -1)
        if fact == "track":
            slots, codes = np.unique(batch.fixes["slot"], return_inverse=True)
            return [batch.ids[slot] for slot in slots.tolist()], codes
        types = np.ascontiguousarray(batch.known["who"]["type"]).view(f"S{TYPE_BYTES}").ravel().tolist()
        places = {text: place for place, text in enumerate(dict.fromkeys(types))}
        return list(map(spelt, places)), np.fromiter(map(places.__getitem__, types), int, len(types))

    def answer(self, fact: str, wanted: Collection[str]) -> Array:
        if fact not in self._coded:
            self._coded[fact] = self._code(fact)
        (words, codes), chosen = self._coded[fact], set(wanted)
        return np.array([HOLDS if word in chosen else FAILS for word in words] + [UNCLEAR], np.uint8)[codes]

    def judge(self, when: When) -> Array:
        """FAILS, HOLDS or UNCLEAR for each fix, leaving zones aside."""
        speed = self._batch.fixes["speed"]
        fails, unclear = np.zeros((2, len(speed)), bool)
        if when.speed_above or when.speed_below:
            fails, unclear = (speed <= when.speeds[0]) | (speed >= when.speeds[1]), np.isnan(speed)
        for fact in ("type", "track", "activity", "state"):
            if wanted := getattr(when, fact):
                answers = self.answer(fact, wanted)
                fails, unclear = fails | (answers == FAILS), unclear | (answers == UNCLEAR)
        return np.where(fails, FAILS, np.where(unclear, UNCLEAR, HOLDS))
