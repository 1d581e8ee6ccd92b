"""What the report keeps of every track, over the whole input."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.models.units import DAY, HOUR
from wakeline.service.records.reject import Reject
from wakeline.service.records.states import States
from wakeline.service.web.vitals import Vitals

LONGEST_TIMED = 4 * HOUR  # a longer interval says too little of any one hour
MOST_PATH = 5000


class Track:
    def __init__(self, number: int, id: str) -> None:
        self.number, self.id, self.fixes = number, id, 0
        self.name: str | None = None
        self.type: str | None = None
        self.flag: str | None = None
        self.activity: str | None = None
        self.model = ""  # the id of the one that it ended under
        self.time = self.lat = self.lon = math.nan  # of the last fix
        self.by_state = Counter[int]()  # seconds
        self.by_activity = Counter[str]()

    @property
    def label(self) -> str:
        return self.name or self.id


class Trail:
    """An animal's vitals, and its fixes: all of them, or a random MOST_PATH."""

    def __init__(self, first: Array) -> None:
        self.vitals = Vitals(*first.tolist())
        self._kept, self._random = np.empty((0, 4)), np.random.default_rng(0)

    def add(self, fixes: Array) -> None:
        for fix in fixes.tolist():
            self.vitals.add(*fix)
        kept = np.r_[self._kept, np.c_[fixes, self._random.random(len(fixes))]]
        self._kept = kept[np.sort(np.argsort(kept[:, 3])[:MOST_PATH])] if len(kept) > MOST_PATH else kept

    @property
    def path(self) -> Array:
        """(n, 3): time, latitude and longitude, in time order."""
        return self._kept[np.argsort(self._kept[:, 0]), :3]


class Totals:
    def __init__(self, states: int, expiries: Mapping[str, float]) -> None:
        """`expiries` are the seconds after which a track expires, by the id of its model."""
        self.fixes, self.start, self.end = 0, math.inf, -math.inf
        self.tracks: dict[str, Track] = {}
        self.trails: dict[str, Trail] = {}
        self.by_hour = np.zeros((24, states))  # seconds, by local solar hour and state
        self.returned = defaultdict[str, list[float]](list)  # when a track was heard again after expiring
        self.failed = Counter[str]()  # rows in which a tag says that it got no position
        self.expire_after, self._expiries = max(expiries.values()), expiries

    def add_rejects(self, rejects: Iterable[Reject]) -> None:
        self.failed.update(
            each.track for each in rejects if each.track and each.detail.startswith("no position")
        )

    def add(self, states: States) -> None:
        if not len(states):
            return
        self.fixes += len(states)
        self.start, self.end = (
            min(self.start, float(states.time.min())),
            max(self.end, float(states.time.max())),
        )
        # A fix's state describes the time since the fix before it, unless that was a gap.
        starts, intervals = states.bursts()
        seconds, unknown = np.where(starts, 0.0, intervals).astype(float), np.full(len(states), -1)
        labels = states.values.get("state", unknown)
        timed = (labels >= 0) & (seconds <= LONGEST_TIMED)
        self._share_out((states.time + states.lon / 360 * DAY)[timed], seconds[timed], labels[timed])

        words = [*next((each.names for each in states.columns if each.name == "activity"), ()), None]
        activities = [words[each] for each in states.values.get("activity", unknown).tolist()]
        rows, models = defaultdict[str, list[int]](list), np.empty(len(states), object)
        animals = np.empty(len(states), bool)
        for places, part in states.parts():
            models[places], animals[places] = part.model_id, part.profile == "wildlife"
        columns = (states.track, states.time.tolist(), seconds.tolist(), labels.tolist(), activities)
        for row, (id, time, spent, state, activity) in enumerate(zip(*columns, strict=True)):
            track = self.tracks.get(id) or self.tracks.setdefault(id, Track(len(self.tracks), id))
            if time - track.time > self._expiries.get(track.model, math.inf):
                self.returned[id].append(time)
            track.time, track.activity, track.model = time, activity, models[row]
            rows[id].append(row)
            if spent > 0 and state >= 0:
                track.by_state[state] += spent
            if spent > 0 and activity:
                track.by_activity[activity] += spent
        self._describe(states, rows, animals)

    def _describe(self, states: States, rows: dict[str, list[int]], animals: Array) -> None:
        names, types, flags = map(states.text, ("name", "type", "flag"))
        fixes = np.c_[states.time, states.lat, states.lon]
        for id, own in rows.items():
            track, last = self.tracks[id], own[-1]
            track.fixes += len(own)
            track.name, track.type, track.flag = (
                names[last] or track.name,
                types[last] or track.type,
                flags[last],
            )
            _, track.lat, track.lon = fixes[last].tolist()
            if animals[last]:
                if id not in self.trails:
                    self.trails[id] = Trail(fixes[own[0]])
                self.trails[id].add(fixes[own])

    def _share_out(self, ends: Array, seconds: Array, states: Array) -> None:
        """Each interval counts towards every hour that it covers."""
        for back in range(int(LONGEST_TIMED // HOUR) + 1):
            hour = ends // HOUR - back
            inside = np.minimum(ends, (hour + 1) * HOUR) - np.maximum(ends - seconds, hour * HOUR)
            np.add.at(self.by_hour, ((hour % 24).astype(int), states), np.maximum(inside, 0))
