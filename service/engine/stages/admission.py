"""Checks on a fix that need no history: its ranges, its id, and room for its track."""

import math

from wakeline.kernels.jit import Array
from wakeline.models.units import say_duration
from wakeline.service.engine.store.track_table import NO_SLOT, TrackTable
from wakeline.service.records.fix_batch import MAX_ID_BYTES, FixBatch
from wakeline.service.records.reject import Reason

Refusal = tuple[int, Reason, str]  # row, reason, detail
_LATEST = 2.0**32 - 1  # windows keep times as unsigned 32-bit seconds
_RANGES = (
    ("time", 0.0, _LATEST, "the years 1970 to 2105"),
    ("lat", -90.0, 90.0, "-90 to 90"),
    ("lon", -180.0, 180.0, "-180 to 180"),
)


def admit(
    fixes: FixBatch, table: TrackTable, now: float | None, max_future: float
) -> tuple[Array, list[Refusal]]:
    """Each row's slot, with new tracks added to the table; NO_SLOT and a refusal for the rest."""
    refusals: list[Refusal] = []
    latest = _LATEST if now is None else min(_LATEST, now + max_future)
    usual = (
        (fixes.time >= 0.0) & (fixes.time <= latest) & (abs(fixes.lat) <= 90.0) & (abs(fixes.lon) <= 180.0)
    )
    unsound = (~(usual | fixes.static_rows())).nonzero()[0]
    for row in unsound.tolist():
        refusals.append((row, *_fault_of(fixes, row, max_future)))
    slots = table.find(fixes.track)
    unknown = slots == NO_SLOT
    slots[unsound], unknown[unsound] = NO_SLOT, False
    strangers = unknown.nonzero()[0].tolist()
    if strangers:
        welcome: dict[str, None] = {}
        for row in strangers:
            track = fixes.track[row]
            if track in welcome:
                continue
            if problem := _problem_with(
                track, table.max_tracks - len(table) - len(welcome), table.max_tracks
            ):
                refusals.append((row, *problem))
            else:
                welcome[track] = None
        table.add(list(welcome))
        slots[strangers] = table.find([fixes.track[row] for row in strangers])
    return slots, refusals


def _fault_of(fixes: FixBatch, row: int, max_future: float) -> tuple[Reason, str]:
    for name, low, high, words in _RANGES:
        if math.isnan(value := getattr(fixes, name)[row]):
            return "malformed", f"{name} is missing"
        if not low <= value <= high:
            return "out_of_range", f"{name} {value:.10g} is outside {words}"
    return "future", f"dated more than {say_duration(max_future)} ahead of the clock"


def _problem_with(track: str, room: int, max_tracks: int) -> tuple[Reason, str] | None:
    try:
        size = len(track.encode())
    except UnicodeEncodeError:
        return "malformed", "the track id is not valid Unicode"
    if not size:
        return "malformed", "the track id is empty"
    if size > MAX_ID_BYTES:
        return "too_large", f"the track id has {size} bytes, and the limit is {MAX_ID_BYTES}"
    if room <= 0:
        return "over_capacity", f"{max_tracks} tracks are live already; raise max_tracks or add partitions"
    return None
