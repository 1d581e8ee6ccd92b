"""Kinds of track, and the names by which a set's models say which kinds they are for."""

import re
import zlib
from functools import lru_cache
from typing import NamedTuple

from wakeline.kernels.rows import SHIP_CLASSES, TYPE_BYTES
from wakeline.kernels.tracks import routing
from wakeline.kernels.tracks.routing import ANIMAL, FIRST_BAND, SHIP
from wakeline.models.annotator import Profile
from wakeline.models.rules.conditions import spelt

DEFAULT, UNTYPED = "default", "untyped"
RESERVED = ("vessel", "wildlife", DEFAULT, UNTYPED)  # names of models, which no type can have one under
_AFLOAT = re.compile(
    r"boat|vessel|ship|craft|barge|seine|trawl|netter|liner|ferry|yacht|tanker|cargo|freight|carrier|dredg"
    r"|container|\btug|\btow\b|towing|supply|offshore|\bcable|survey|research|patrol|\bgear|_gear",
    re.IGNORECASE,
)
LATIN = re.compile(r"[A-Z][a-z]+(?: [a-z]+){1,2}")


def type_name(text: str) -> str:
    """A type as it stands in a model's name: cut as the engine keeps it, whatever its case and spaces."""
    return spelt(text.strip().encode(errors="replace")[:TYPE_BYTES].decode(errors="ignore")).replace("/", "_")


@lru_cache(4096)
def read_type(text: str) -> tuple[int, int]:
    """Its hash, and what it says that its track is. Both are 0 for no type."""
    if not (name := type_name(text)):
        return 0, routing.UNKNOWN
    ship = name in SHIP_CLASSES or _AFLOAT.search(text)
    nature = SHIP if ship else routing.LATIN if LATIN.fullmatch(text) else ANIMAL
    return zlib.crc32(name.encode()) or 1, nature


class Kind(NamedTuple):
    type: str  # from `type_name`; empty if the track has none
    nature: int
    rhythm: int

    @classmethod
    def of(cls, key: int, text: str) -> "Kind":
        """From a key of `route_rows`, and the type that its hash stands for."""
        return cls(text, key >> 4 & 15, key & 15)

    @property
    def known_profile(self) -> Profile | None:
        return "vessel" if self.nature == SHIP else "wildlife" if self.nature == ANIMAL else None

    @property
    def profile(self) -> Profile:
        """Until more is known, a track that reports every few minutes or faster is taken for a ship."""
        fast = routing.SEEMS_FAST <= self.rhythm < FIRST_BAND + routing.FAST_BANDS
        return self.known_profile or ("vessel" if fast else "wildlife")

    @property
    def name(self) -> str | None:
        """Of a model of its own, such as `cargo` or `untyped/1h`. None until its rhythm has settled."""
        if self.nature == SHIP:
            return self.type or UNTYPED
        if self.rhythm < FIRST_BAND:
            return None
        return f"{self.type or UNTYPED}/{routing.BANDS[self.rhythm - FIRST_BAND]}"
