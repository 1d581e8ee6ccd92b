"""Where every track was last heard, and which positions meet a condition with one of them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import compress
from typing import ClassVar

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.pairs import ships, trails, tuning
from wakeline.kernels.pairs.grid import new_grid
from wakeline.kernels.pairs.keys import NOT_FOUND, enter, look_up, new_index
from wakeline.kernels.pairs.rows import CONTACT, LINGERING, POSITION, UNDER_WAY, Batch, Contacts
from wakeline.kernels.rows import NOT_SHIPS
from wakeline.models.annotator import TrackArray
from wakeline.models.places.land import distance_to_land
from wakeline.models.places.ports import nearest_ports
from wakeline.models.rules.conditions import spelt
from wakeline.models.units import DAY, parse_speed
from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.engine.pairs.positions import Positions
from wakeline.service.engine.store.checkpoint import Checkpoints
from wakeline.service.engine.store.restore import Restored, Restorer
from wakeline.service.engine.store.track_table import NO_SLOT, Group, TrackTable

LINGERING_SPEED = 3.0  # times an encounter's median speed, so that the faster spells within one are seen
_ROOM = 4096  # contacts that one call of a kernel may make before it stops
_ROUGHEST = 300.0  # metres of error, beyond which a fix cannot show that two animals met


class Neighbours(ABC):
    """A table of tracks, which is checkpointed, and grids over it, which are laid out again from it."""

    memory: float  # after so long unheard, a track can meet nothing more
    mark: ClassVar[bytes]  # begins its checkpoint keys

    def __init__(self, settings: EngineSettings, arrays: Mapping[str, TrackArray], meaning: str = "") -> None:
        self._settings, self.table = settings, TrackTable(settings.max_tracks)
        self.checkpoints = Checkpoints(self.table)
        group = Group("pairs", {"latest": TrackArray(POSITION), **arrays}, meaning, optional=True)
        self.table.arrange([group], self.checkpoints.forget_group)
        self._arrays, self._changed = group.tracks
        self._laid_out = 0  # the capacity that the grids were made for

    def compare(self, positions: Positions) -> Iterator[Contacts]:
        numbers = self._choose(positions)
        if not len(numbers):
            return
        slots = self._slots(positions, numbers)
        self.table.touched[slots] = True
        while len(numbers):
            done, count = self._compare(Batch(positions.rows, slots, numbers))
            numbers, slots = numbers[done:], slots[done:]
            yield Contacts(self._out.found[:count].copy(), self._out.others[:count].copy())

    def expire(self, clock: float) -> None:
        slots = self.table.live_slots()
        if len(old := slots[self._arrays["latest"]["time"][slots] < clock - self.memory]):
            self.checkpoints.forget_tracks(old)
            self.table.remove(old)
            self._laid_out = 0

    def restore(self, records: Mapping[bytes, bytes]) -> Restored:
        own = {key[1:]: value for key, value in records.items() if key[:1] == self.mark}
        return Restorer(self.checkpoints, own).run()[0]

    def _slots(self, positions: Positions, numbers: Array) -> Array:
        """The engines have admitted these tracks already, each within its own limit."""
        self._keep_up()
        keys, slots = positions.rows["key"][numbers], np.empty(len(numbers), np.int64)
        look_up(self._index, keys, slots)
        if len(new := np.flatnonzero(slots == NOT_FOUND)):
            tracks = positions.tracks(numbers[new])
            self.table.add(list(dict.fromkeys(compress(tracks, self.table.find(tracks) == NO_SLOT))))
            slots[new] = self.table.find(tracks)
            self._keep_up()
            enter(self._index, keys[new], slots[new])
        return slots

    def _keep_up(self) -> None:
        """Make again all that follows from the table, if that has grown or lost tracks."""
        latest = self._arrays["latest"]
        if self._laid_out != len(latest):
            self._laid_out, self._index, slots = len(latest), new_index(len(latest)), self.table.live_slots()
            enter(self._index, latest["key"][slots], slots)
            self._lay_out()
            # One position can meet every track, in two ways. Memory that is never written costs nothing.
            size = _ROOM + 2 * len(latest)
            self._out = Contacts(np.zeros(size, CONTACT), np.zeros(size, POSITION))

    @abstractmethod
    def _choose(self, positions: Positions) -> Array:
        """The rows that concern it, made ready for `_compare`."""

    @abstractmethod
    def _lay_out(self) -> None: ...

    @abstractmethod
    def _compare(self, batch: Batch) -> tuple[int, int]: ...


def _are_ships(rows: Array) -> Array:
    classes = rows["ship_class"]
    return ~rows["animal"] & ((classes == 0) | (classes > max(NOT_SHIPS)))


class Ships(Neighbours):
    mark = b"s"

    def __init__(self, settings: EngineSettings) -> None:
        super().__init__(settings, {})
        encounter, close = settings.encounter, settings.close_quarters
        self.memory = encounter.silence + DAY
        self._limits = ships.Limits(
            encounter.within, encounter.silence, close.lengths, close.ahead, settings.max_neighbours
        )

    def _choose(self, positions: Positions) -> Array:
        rows, muted, encounter = positions.rows, self._settings.mute, self._settings.encounter
        if "encounter" in muted and "close_quarters" in muted:
            return np.empty(0, np.int64)
        are_ships, speed, roles = _are_ships(rows), rows["speed"].copy(), np.zeros(len(rows), np.uint8)
        if "close_quarters" not in muted:
            roles[(speed >= tuning.STEERAGE) & ((rows["east"] != 0) | (rows["north"] != 0))] = UNDER_WAY
        if "encounter" not in muted:
            fast = speed >= LINGERING_SPEED * parse_speed(encounter.speed_below)
            slow = np.flatnonzero(are_ships & ~fast)
            lat, lon = rows["lat"][slow], rows["lon"][slow]
            away = nearest_ports(lat, lon, encounter.from_port)[0] < 0
            offshore = distance_to_land(lat[away], lon[away], encounter.from_land) >= encounter.from_land
            roles[slow[away][offshore]] |= LINGERING
        rows["role"] = roles
        return np.flatnonzero(are_ships)

    def _lay_out(self) -> None:
        radii = tuning.FARTHEST / 2, self._limits.within + tuning.SWEEP
        self._fleet = ships.Fleet(
            self._arrays["latest"], *(new_grid(self._laid_out, 1, each) for each in radii)
        )
        ships.lay_out(self._fleet, self.table.live_slots())

    def _compare(self, batch: Batch) -> tuple[int, int]:
        return ships.compare_ships(batch, self._fleet, self._limits, self._out, _ROOM)


class Trails(Neighbours):
    """Each word of `proximity.between` is a bit of a track's tags."""

    mark = b"t"

    def __init__(self, settings: EngineSettings) -> None:
        couples = () if "proximity" in settings.mute else settings.proximity.between
        self._bits = {word: 1 << bit for bit, word in enumerate(sorted({w for c in couples for w in c}))}
        self._couples = [(self._bits[one], self._bits[other]) for one, other in couples]
        self._names_tracks = bool(self._bits.keys() - {"animal", "ship"})
        self._tag = lru_cache(1 << 16)(lambda word: self._bits.get(spelt(word), 0))
        arrays = {"newest": TrackArray("u1"), "trail": TrackArray(trails.MARK, (tuning.TRAIL,), trails.PAGES)}
        super().__init__(settings, arrays, repr(list(self._bits)))
        self.memory = settings.proximity.window + 30 * DAY  # a collar may keep its fixes back for weeks

    def _choose(self, positions: Positions) -> Array:
        rows, options = positions.rows, self._settings.proximity
        tags, seeks = np.zeros((2, len(rows)), np.uint32)
        tags[rows["animal"]] = self._bits.get("animal", 0)
        if "ship" in self._bits:
            tags[_are_ships(rows)] = self._bits["ship"]
        if self._names_tracks:
            for words in (rows["type"].tolist(), positions.tracks()):
                tags |= np.fromiter(map(self._tag, words), np.uint32, len(rows))
        if not tags.any():
            return np.empty(0, np.int64)
        for one, other in self._couples:
            seeks[tags & one > 0] |= other
            seeks[tags & other > 0] |= one
        self._reach = trails.Reach(options.within, options.window, self._settings.max_neighbours, tags, seeks)
        return np.flatnonzero((tags > 0) & (rows["accuracy"] <= max(_ROUGHEST, 3 * options.within)))

    def _lay_out(self) -> None:
        own, grid = self._arrays, new_grid(self._laid_out, tuning.TRAIL, self._settings.proximity.within)
        self._herd = trails.Herd(own["latest"], own["newest"], own["trail"], self._changed["trail"], grid)
        trails.lay_out(self._herd, self.table.live_slots())

    def _compare(self, batch: Batch) -> tuple[int, int]:
        return trails.compare_trails(batch, self._herd, self._reach, self._out, _ROOM)
