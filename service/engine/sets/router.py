"""Which of a set's models each row goes to. It depends on the track's own rows alone."""

import sys

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.rows import TYPE_BYTES
from wakeline.kernels.tracks import routing
from wakeline.models.annotator import TrackArray
from wakeline.service.engine.sets.kinds import Kind, read_type, type_name
from wakeline.service.engine.sets.model_set import ModelSet
from wakeline.service.engine.stages.admission import admit
from wakeline.service.engine.store.track_table import NO_SLOT, Group, TrackTable
from wakeline.service.records.fix_batch import FixBatch
from wakeline.service.records.mmsi import is_mmsi

_MOST_REMEMBERED = 10_000  # kinds
# A track that a vessel model ran, and that reports more seldom than this, is judged afresh.
_SELDOM = routing.EDGES[routing.FAST_BANDS]


class Router:
    def __init__(self, table: TrackTable) -> None:
        self._table = table
        self._places: dict[int, int] = {}

    def group(self) -> Group:
        arrays = {"read": TrackArray("?"), "route": TrackArray(routing.ROUTE)}
        return Group("route", arrays, optional=True)

    def follow(self, models: ModelSet) -> None:
        self._models, self._places = models, {}
        types = (name.partition("/")[0] for name in models.members)
        self._types = {read_type(each)[0]: each for each in types}

    def keys(self, fixes: FixBatch, slots: Array, rows: Array) -> Array:
        """By input row, for the given ones: what kind of track it shows. Call once for each row."""
        own = self._table["route"].arrays
        self._meet(np.unique(slots[rows][~own["read"][slots[rows]]]))
        types, natures = np.zeros(len(fixes), np.uint32), np.zeros(len(fixes), np.uint8)
        if "type" in fixes.details:
            said = fixes.details["type"].tolist()
            places = {text: place for place, text in enumerate(dict.fromkeys(said))}
            read = np.reshape([read_type(text if isinstance(text, str) else "") for text in places], (-1, 2))
            types[:], natures[:] = read[np.fromiter(map(places.__getitem__, said), int, len(said))].T
        time = np.where(fixes.static_rows(), np.nan, fixes.time)
        numbers = np.array([time, fixes.lat, fixes.lon, fixes.accuracy, fixes.detail("status")], np.float64)
        keys = np.zeros(len(fixes), np.int64)
        routing.route_rows(rows, routing.Rows(slots, *numbers, types, natures), own["route"], keys)  # type: ignore[call-arg]
        return keys

    def places(self, keys: Array) -> Array:
        """Of each key's model among the set's members."""
        if len(self._places) > _MOST_REMEMBERED:
            self._places.clear()
        distinct, inverse = np.unique(keys, return_inverse=True)
        for key in set(distinct.tolist()) - self._places.keys():
            # A type that no model is named for needs no name, but it is still a type.
            kind = Kind.of(key, self._types.get(key >> 8, "/" if key >> 8 else ""))
            self._places[key] = list(self._models.members).index(self._models.name_for(kind))
        return np.array([self._places[key] for key in distinct.tolist()], np.int64)[inverse]

    def take_over(self, slots: Array, animals: Array) -> None:
        """Start from what is known of tracks that a single model ran, as `animals` or as ships."""
        self._meet(slots)
        table, routes = self._table, self._table["route"].arrays["route"]
        usual = table["gate"].arrays["last"]["usual"][slots]
        ships = np.where((usual > 0) & (usual < _SELDOM), routing.SHIP, routing.UNKNOWN)
        routes["by_past"][slots] = np.where(animals, routing.ANIMAL, ships)
        who = table["attributes"].arrays["who"][slots]
        routes["ais"][slots] = who["status"] > 0
        if len(slots):
            routes["type"][slots], routes["by_type"][slots] = np.array(list(map(read_type, types_in(who)))).T

    def _meet(self, slots: Array) -> None:
        own = self._table["route"].arrays
        own["read"][slots] = True
        own["route"]["mmsi"][slots] = [is_mmsi(self._table.names[slot]) for slot in slots.tolist()]


def final_kinds(fixes: FixBatch) -> dict[str, Kind]:
    """What each track of a finished input, in time order, has shown itself to be by its end."""
    table = TrackTable(sys.maxsize)
    router = Router(table)
    table.arrange([router.group()], lambda group: None)
    slots, _ = admit(fixes, table, None, np.inf)
    rows = np.flatnonzero(slots != NO_SLOT)
    keys = dict(zip(slots[rows].tolist(), router.keys(fixes, slots, rows)[rows].tolist(), strict=True))
    types = {read_type(text)[0]: type_name(text) for text in set(fixes.detail("type").tolist()) if text}
    return {table.names[slot]: Kind.of(key, types.get(key >> 8, "")) for slot, key in keys.items()}


def types_in(who: Array) -> list[str]:
    stored = np.ascontiguousarray(who["type"]).view(f"S{TYPE_BYTES}").ravel()
    return [text.decode(errors="ignore") for text in stored.tolist()]


def kind_of(key: int, said: str) -> Kind | None:
    """None unless `said`, the type that the track last gave, is the one that counts."""
    return Kind.of(key, type_name(said)) if read_type(said)[0] == key >> 8 else None
