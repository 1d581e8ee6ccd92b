"""A batch of thinned positions: all that the judge of pairs hears of the states."""

from collections.abc import Sequence
from functools import cache
from itertools import accumulate
from typing import Any, NamedTuple

import msgspec
import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.pairs.rows import NAME_START, POSITION, TYPE_START
from wakeline.kernels.pairs.thinning import Kept, Stated, longest_text, thin
from wakeline.kernels.rows import NAME_BYTES, TYPE_BYTES
from wakeline.models.annotator import Profile
from wakeline.service.engine.pairs.sealing import opened, sealed
from wakeline.service.records.states import States

MOST_STORED = 2000  # in one record, which then stays under 600 kB
_CLOCK_SLACK = 300.0


class _Stored(msgspec.Struct, array_like=True):
    count: int
    models: tuple[str, ...]
    # Tables of `count` rows: the ids; POSITION to the end of the longest type; and the names, cut likewise.
    ids: bytes
    fronts: bytes
    names: bytes


class Positions(NamedTuple):
    rows: Array  # POSITION
    ids: Array  # of bytes, as `thin` writes them
    models: tuple[str, ...]
    # Rows that were read from bytes take no more room for texts than they did there, until `concatenate`.
    name_start: int = NAME_START

    @property
    def times(self) -> Array:
        return self.rows["time"]

    def tracks(self, numbers: Array | slice = slice(None)) -> list[str]:
        return [text[:-1].decode() for text in self.ids[numbers].tolist()]

    def take(self, numbers: Array) -> "Positions":
        return Positions(self.rows.take(numbers), self.ids.take(numbers), *self[2:])

    def pieces(self, size: int = MOST_STORED) -> list["Positions"]:
        if 0 < len(self.rows) <= size:
            return [self]
        cuts = (slice(start, start + size) for start in range(0, len(self.rows), size))
        return [Positions(self.rows[cut], self.ids[cut], *self[2:]) for cut in cuts]

    def to_bytes(self) -> bytes:
        table = _as_bytes(Positions.concatenate([self]).rows)
        fronts = table[:, : TYPE_START + longest_text(table, TYPE_START, TYPE_BYTES)]
        names = table[:, NAME_START : NAME_START + longest_text(table, NAME_START, NAME_BYTES)]
        return sealed(_Stored(len(table), self.models, self.ids.tobytes(), fronts.tobytes(), names.tobytes()))

    @staticmethod
    def from_bytes(value: bytes) -> "Positions":
        """Raises ValueError if it is damaged."""
        stored = opened(value, _Stored)
        fronts, names = (
            np.frombuffer(part, np.uint8).reshape(stored.count, -1) for part in (stored.fronts, stored.names)
        )
        if not TYPE_START <= fronts.shape[1] <= NAME_START or names.shape[1] > NAME_BYTES:
            raise ValueError("its rows have the wrong size")
        table, ids = (
            np.hstack([fronts, names]),
            np.frombuffer(stored.ids, f"S{len(stored.ids) // stored.count}"),
        )
        return Positions(table.view(_narrow(table.shape[1]))[:, 0], ids, stored.models, fronts.shape[1])

    @staticmethod
    def concatenate(parts: Sequence["Positions"]) -> "Positions":
        if len(parts) == 1 and parts[0].rows.dtype == POSITION:
            return parts[0]
        rows, start = np.zeros(sum(len(part.rows) for part in parts), POSITION), 0
        for part in parts:
            table, own = _as_bytes(part.rows), _as_bytes(rows)[start : start + len(part.rows)]
            own[:, : part.name_start], start = table[:, : part.name_start], start + len(table)
            own[:, NAME_START : NAME_START + table.shape[1] - part.name_start] = table[:, part.name_start :]
        firsts = list(accumulate((len(part.models) for part in parts[:-1]), initial=0))
        rows["model"] += np.repeat(np.array(firsts, np.uint32), [len(part.rows) for part in parts])
        models = tuple(label for part in parts for label in part.models)
        return Positions(rows, np.concatenate([part.ids for part in parts]), models)


@cache
def _narrow(size: int) -> np.dtype[Any]:
    """POSITION with both its texts in one field, to make up this size."""
    return np.dtype([*POSITION.descr[:-2], ("texts", "u1", (size - TYPE_START,))])


def _as_bytes(rows: Array) -> Array:
    """Numpy copies records field by field, and bytes at once."""
    return rows.view(np.uint8).reshape(len(rows), rows.itemsize)


def positions_of(states: States, profile: Profile | None = None, now: float | None = None) -> Positions:
    """With `now`, the wall clock, fixes from the future are left out. A `profile` overrides each state's."""
    (models, labels), ids, animal = states.column("model"), states.keys(), np.empty(len(states), bool)
    for places, part in states.parts():
        animal[places] = (profile or part.profile) != "vessel"
    stated = Stated(*states.rows(), states.column("heading")[0].copy(), models.copy(), animal, ids)
    rows, width = (
        np.zeros(len(states), POSITION),
        int(np.maximum.reduce(ids.bounds[1:] - ids.bounds[:-1], initial=0)) + 1,
    )
    texts = np.zeros(len(states), f"S{width}")
    count = thin(
        stated, np.inf if now is None else now + _CLOCK_SLACK, Kept(rows, _as_bytes(rows), _as_bytes(texts))
    )
    return Positions(rows[:count], texts[:count], labels)
