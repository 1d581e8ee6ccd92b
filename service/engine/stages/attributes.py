"""Each track's name, type, length, flag and reported status, which last until it says otherwise."""

from functools import lru_cache

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.rows import NAME_BYTES, SHIP_CLASSES, TYPE_BYTES, WHO
from wakeline.kernels.tracks.attributes import Said, carry_attributes
from wakeline.models.annotator import Profile, TrackArray
from wakeline.service.engine.stages.gate import Passage
from wakeline.service.engine.store.track_table import Group, TrackTable
from wakeline.service.records.fix_batch import FixBatch
from wakeline.service.records.mmsi import GEAR, NO_FLAG, read_mmsi

_NO_CODES, _NO_NUMBERS = np.empty(0, np.int32), np.empty(0)
_CLASS_CODES = {name.encode(): code for code, name in enumerate(SHIP_CLASSES)}
_CLASS_CODES[GEAR.encode()] = _CLASS_CODES[b"aid_to_navigation"]  # to the rules, one buoy is like another


@lru_cache(1 << 16)
def _stored(text: str, size: int) -> bytes:
    """Trimmed, and cut to fit between two characters."""
    data = text[: 4 * size].replace("\0", "").strip().encode(errors="replace")
    return data[:size].decode(errors="ignore").encode()


def _intern(column: Array | None, size: int, texts: list[bytes]) -> Array:
    """Each row's place in `texts`, which grows by the column's distinct values."""
    if column is None:
        return _NO_CODES
    values = column.tolist()
    places = dict.fromkeys(values, -1)
    for value in places:
        if isinstance(value, str) and (text := _stored(value, size)):
            places[value] = len(texts)
            texts.append(text)
    return np.fromiter(map(places.__getitem__, values), np.int32, len(values))


def _said(details: dict[str, Array]) -> Said:
    texts: list[bytes] = []
    types = _intern(details.get("type"), TYPE_BYTES, texts)
    classes = np.array([_CLASS_CODES.get(text.lower(), 0) for text in texts], np.uint8)
    names = _intern(details.get("name"), NAME_BYTES, texts)
    lengths, statuses = (np.array(details.get(name, _NO_NUMBERS), float) for name in ("length", "status"))
    table = np.array(texts, f"S{NAME_BYTES}").view(np.uint8).reshape(-1, NAME_BYTES)
    return Said(names, types, lengths, statuses, table, classes)


_NOTHING_SAID = _said({})


class Attributes:
    def __init__(self, table: TrackTable, profile: Profile) -> None:
        self._table, self._profile = table, profile

    def groups(self) -> list[Group]:
        return [Group("attributes", {"who": TrackArray(WHO, pages=1)}, optional=True)]

    def carry(self, fixes: FixBatch, slots: Array, passage: Passage, out: Array) -> dict[str, Array]:
        """Fill `out` with the WHO of each row that the gate has just passed, and return `Batch.known`."""
        own = self._table["attributes"]
        held, changed = own.arrays["who"], own.changed["who"]
        if self._profile == "vessel":
            passed = slots[passage.order]
            if len(unread := passed[held["flag"][passed] == 0]):
                self._read_ids(np.unique(unread), held, changed)
        details, rows = fixes.details, passage.rows
        said = _said(details) if details else _NOTHING_SAID
        carry_attributes(passage.order, slots, passage.verdicts, said, held, changed, out)
        known, missing = {"who": out.take(rows)}, np.full(len(rows), np.nan)
        for name in ("heading", "dop", "dead"):
            known[name] = details[name][rows] if name in details else missing
        if "heading" in details:
            heading = known["heading"]
            heading[heading == 360] = 0
            heading[(heading < 0) | (heading > 360)] = np.nan
        return known

    def _read_ids(self, slots: Array, held: Array, changed: Array) -> None:
        read = [read_mmsi(self._table.names[slot]) for slot in slots.tolist()]
        held["flag"][slots], changed[slots] = [country or NO_FLAG for country, _ in read], 1
        for slot, (_, station) in zip(slots.tolist(), read, strict=True):
            if station:
                held["ship_class"][slot] = _CLASS_CODES[station.encode()]
                held["type"][slot, : len(station)] = list(station.encode())
