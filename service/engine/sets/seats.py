"""How a set's models share one track table, so that memory does not grow with their number.

Methods of the same shape share one group of arrays. Each row is stamped with the signature that the group
would have under its track's model alone, and starts afresh when a model of another signature takes it.
"""

import zlib
from collections.abc import Iterable

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.models.annotator import Saved, TrackArray
from wakeline.service.engine.lane import Common, Detected, Lane
from wakeline.service.engine.store.track_table import STAMP, Group
from wakeline.service.engine.store.windows import FAR

_ANY_MODEL = -1


def seat_group() -> Group:
    """Which model each track last ran under. `animal` stands alone, as every sweep reads it."""
    arrays = {"animal": "?", "name": "u4", "fitting": "u4", "key": "i8"}
    return Group("seat", {name: TrackArray(dtype) for name, dtype in arrays.items()}, optional=True)


class Seating:
    """One lane's part of the shared table."""

    def __init__(self, name: str, lane: Lane, common: Common) -> None:
        self.lane, self._common = lane, common
        self.name, self.animal = zlib.crc32(name.encode()) or 1, lane.model.profile == "wildlife"
        self.groups: list[Group] = []
        self._stamps: dict[str, int] = {}
        # With no parameters, what a method remembers is true under any model.
        plain = {each.name for each in lane.annotators if each.Parameters is Saved}
        for group in lane.groups:
            if group.meaning and not group.optional:
                shared = group.shared(keep_name=group.name == "steps")
                self._stamps[shared.name] = _ANY_MODEL if group.name in plain else group.signature
                lane.held_as[group.name], group = shared.name, shared
            self.groups.append(group)
        self._names = {group.name for group in self.groups}
        self.fitting = zlib.crc32(repr((sorted(self._names), self._stamps)).encode()) or 1

    def seat(self, slots: Array, times: Array, others: Iterable[str]) -> list[Detected]:
        """Make these tracks this lane's. `others` names the groups that any lane has."""
        table, checkpoints = self._common.table, self._common.checkpoints
        seats = table["seat"].arrays
        for name, stamp in self._stamps.items():
            if stamp != _ANY_MODEL:
                stamps = table[name].arrays[STAMP]
                checkpoints.clear_rows(
                    slots[(stamps[slots] != stamp) & (stamps[slots] != 0)], table.groups[name]
                )
                stamps[slots] = stamp
        old = np.flatnonzero(table["gate"].arrays["last"]["held"][slots])
        for name in set(others) - self._names - {FAR} if len(old) else ():
            checkpoints.clear_rows(slots[old], table.groups[name])
        seats["animal"][slots], seats["name"][slots] = self.animal, self.name
        seats["fitting"][slots] = self.fitting
        return self.lane.alerts.close_unwatched(slots[old], times[old])
