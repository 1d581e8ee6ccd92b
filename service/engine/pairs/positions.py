"""A batch of thinned positions: all that the judge of pairs hears of the states."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import msgspec
import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.pairs.rows import NAME_START, POSITION, TYPE_START
from wakeline.kernels.pairs.thinning import thin
from wakeline.models.annotator import Profile
from wakeline.service.engine.pairs.sealing import opened, sealed
from wakeline.service.records.states import States

MOST_STORED = 2000  # in one record, which then stays under 600 kB
_CLOCK_SLACK = 300.0


class _Stored(msgspec.Struct, array_like=True):
    tracks: list[str]
    models: tuple[str, ...]
    parts: tuple[bytes, bytes]  # each row up to the end of the longest type; and the names likewise


class Positions(NamedTuple):
    rows: Array  # POSITION
    tracks: Array  # of str
    models: tuple[str, ...]

    @property
    def times(self) -> Array:
        return self.rows["time"]

    def take(self, numbers: Array) -> "Positions":
        return Positions(self.rows.take(numbers), self.tracks[numbers], self.models)

    def pieces(self) -> list["Positions"]:
        """Each small enough to store."""
        cuts = (slice(start, start + MOST_STORED) for start in range(0, len(self.rows), MOST_STORED))
        return [Positions(self.rows[cut], self.tracks[cut], self.models) for cut in cuts]

    def to_bytes(self) -> bytes:
        table = _as_bytes(self.rows)
        types, names = (int(np.strings.str_len(self.rows[text]).max()) for text in ("type", "name"))
        parts = table[:, : TYPE_START + types].tobytes(), table[:, NAME_START : NAME_START + names].tobytes()
        return sealed(_Stored(self.tracks.tolist(), self.models, parts))

    @staticmethod
    def from_bytes(value: bytes) -> "Positions":
        """Raises ValueError if it is damaged."""
        stored = opened(value, _Stored)
        rows = np.zeros(len(stored.tracks), POSITION)
        for start, part in zip((0, NAME_START), stored.parts, strict=True):
            table = np.frombuffer(part, np.uint8).reshape(len(rows), -1)
            _as_bytes(rows)[:, start : start + table.shape[1]] = table
        return Positions(rows, np.array(stored.tracks, object), stored.models)

    @staticmethod
    def concatenate(parts: Sequence["Positions"]) -> "Positions":
        if len(parts) == 1:
            return parts[0]
        rows = np.concatenate([_as_bytes(part.rows) for part in parts]).view(POSITION)[:, 0]
        firsts = list(accumulate((len(part.models) for part in parts[:-1]), initial=0))
        rows["model"] += np.repeat(np.array(firsts, np.uint32), [len(part.rows) for part in parts])
        models = tuple(label for part in parts for label in part.models)
        return Positions(rows, np.concatenate([part.tracks for part in parts]), models)


def _as_bytes(rows: Array) -> Array:
    """Numpy copies records field by field, and bytes at once."""
    return rows.view(np.uint8).reshape(len(rows), rows.itemsize)


def positions_of(states: States, profile: Profile | None = None, now: float | None = None) -> Positions:
    """With `now`, the wall clock, fixes from the future are left out. A `profile` overrides each state's."""
    (fixes, who), (models, labels) = states.rows(), states.column("model")
    rows, kept = np.zeros(len(states), POSITION), np.empty(len(states), np.int64)
    heading, latest = states.column("heading")[0].copy(), np.inf if now is None else now + _CLOCK_SLACK
    animal = np.empty(len(states), bool)
    for places, part in states.parts():
        animal[places] = (profile or part.profile) != "vessel"
    count = thin(fixes, who, heading, animal, states.keys(), latest, rows, _as_bytes(rows), kept)
    rows, kept = rows[:count], kept[:count]
    rows["model"] = models[kept]
    return Positions(rows, np.array(states.track, object)[kept], labels)
