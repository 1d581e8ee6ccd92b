"""Home-range shifts: the exact segmentation of each track's daily positions.

A day is a seventh of the time that a shift must hold, so by default it is 24 hours.
"""

import math

import numpy as np

from wakeline.kernels.jit import Array, Record, inline, int64, kernel
from wakeline.kernels.segclust import tuning
from wakeline.kernels.segclust.window_search import FIRST, SECOND, accumulate, moments, partition
from wakeline.kernels.sphere import destination, displacement

DAYS, DAYS_A_PAGE = 96, 4
_Home = tuple[float, float, float]  # east and north of the latest day, and the root mean square radius

RULES = np.dtype(
    [
        ("day", "f8"),  # seconds
        ("least_shift", "f8"),  # metres
        ("wandering", "f8"),  # metres: how far a usual animal's centre may seem to move by chance
        ("evidence", "f8"),
        ("hold", "i8"),  # days
    ]
)
DAY = np.dtype([("time", "u4"), ("lat", "f4"), ("lon", "f4"), ("variance", "f4")])
RANGE = np.dtype(
    [
        ("days", "u4"),  # closed so far
        ("opened", "u4"),  # the open day: its first fix, then Welford's sums about that
        ("lat", "f4"),
        ("lon", "f4"),
        ("fixes", "u4"),
        ("east", "f4"),
        ("north", "f4"),
        ("squares", "f4"),
        ("length", "u1"),  # closed days since the last shift
    ],
    align=True,
)
SHIFT = np.dtype(
    [
        ("fix", "i8"),
        *[(name, "f8") for name in ("time", "old_lat", "old_lon", "old_radius", "lat", "lon", "radius")],
    ]
)


@inline
def _day(days: Array, track: Record, place: int) -> Record:
    return days[(np.int64(track.days) - np.int64(track.length) + place) % DAYS]


@kernel
def _lagged_sums(work: Array, start: int, end: int) -> tuple[float, float, float]:
    """Centred squares of these days' positions, of those of the days before, and their products."""
    today, before = moments(work, start, end), moments(work, start - 1, end - 1)
    products = 0.0
    for place in range(start, end):
        products += (work[FIRST, place] - today[0]) * (work[FIRST, place - 1] - before[0])
        products += (work[SECOND, place] - today[1]) * (work[SECOND, place - 1] - before[1])
    return (end - start) * (today[2] + today[3]), (end - start) * (before[2] + before[3]), products


@inline
def _unexplained(today: float, before: float, products: float) -> float:
    memory = min(max(products / (before + 1e-9), 0.0), 1.0)
    return today - 2.0 * memory * products + memory * memory * before


@kernel
def _evidence(work: Array, left: int, settled: int, size: int) -> float:
    """Twice the log-likelihood ratio of an old range, a journey and a new range, against one range.

    Each day is regressed on the day before, so that slow wandering within a range is no evidence.
    """
    today = before = products = 0.0
    for start, end in ((1, left), (left, settled + 1), (settled + 1, size)):
        sums = _lagged_sums(work, start, end)
        today, before, products = today + sums[0], before + sums[1], products + sums[2]
    one_range = _unexplained(*_lagged_sums(work, 1, size))
    return 2.0 * (size - 4) * math.log((one_range + size) / (_unexplained(today, before, products) + size))


@inline
def _unit(rules: Record) -> float:
    """The metres of noise in which positions are segmented."""
    return rules.least_shift / tuning.LEAST_SHIFT


@kernel
def _home(days: Array, track: Record, work: Array, start: int, end: int, unit: float) -> _Home:
    east, north, east_variance, north_variance = moments(work, start, end)
    within = 0.0
    for place in range(start, end):
        within += _day(days, track, place).variance / (end - start)
    return east, north, math.sqrt(east_variance + north_variance + within / unit**2)


@inline
def _moves_about(work: Array, start: int, end: int, radius: float) -> bool:
    """Whether these days spread so far by their usual move from day to day, and not by a few long flights."""
    least, long_enough = radius / tuning.MOVES_A_RADIUS, 0
    for place in range(start + 1, end):
        east, north = (
            work[FIRST, place] - work[FIRST, place - 1],
            work[SECOND, place] - work[SECOND, place - 1],
        )
        long_enough += math.hypot(east, north) >= least
    return 2 * long_enough > end - start - 1


@inline
def _has_settled(work: Array, start: int, end: int, shift: float) -> bool:
    _, _, east_variance, north_variance = moments(work, start, end)
    radius = math.sqrt(east_variance + north_variance)
    return _moves_about(work, start, end, radius - tuning.SHIFT_ALLOWANCE * shift - 1.0)


@kernel
def _is_range(work: Array, start: int, end: int, radius: float, unit: float) -> bool:
    """A very wide area is a range only if the animal goes back and forth in it. Otherwise it is a journey."""
    if radius * unit <= tuning.WIDE_RANGE:
        return True
    early, late = moments(work, start, (start + end) // 2), moments(work, (start + end) // 2, end)
    drift = math.hypot(late[0] - early[0], late[1] - early[1])
    return end - start >= tuning.WIDE_DAYS and drift < radius and _moves_about(work, start, end, radius)


@kernel
def _range_in(days: Array, track: Record, work: Array, span: tuple[int, int], unit: float) -> _Home:
    """Its radius is NaN if these days are no range, even without a first and last that may hold a flight."""
    for trim in range(2):
        start, end = span[0] + trim, span[1] - trim
        home = _home(days, track, work, start, end, unit)
        if _is_range(work, start, end, home[2], unit):
            return home
    return 0.0, 0.0, math.nan


@kernel
def _support(work: Array, old: _Home, new: _Home, cuts: tuple[int, int, int], rules: Record) -> float:
    """The evidence for a shift between two ranges; 0 if they overlap, or the animal has lately been back."""
    (left, settled, size), east, north = cuts, new[0] - old[0], new[1] - old[1]
    shift = math.hypot(east, north)
    if shift < max(tuning.LEAST_SHIFT, tuning.APART * max(old[2], new[2])):
        return 0.0
    if not _has_settled(work, settled, size, shift):
        return 0.0
    for place in range(size - rules.hold, size):
        if (work[FIRST, place] - old[0]) * east + (work[SECOND, place] - old[1]) * north < 0.5 * shift**2:
            return 0.0
    near = shift < max(tuning.WELL_APART * old[2], rules.wandering / _unit(rules))
    return _evidence(work, left, settled, size) - tuning.DOUBT * near


@inline
def _place(lat: float, lon: float, home: _Home, unit: float) -> tuple[float, float, float]:
    home_lat, home_lon = destination(lat, lon, home[0] * unit, home[1] * unit)
    return home_lat, home_lon, home[2] * unit


@kernel
def _find_shift(days: Array, track: Record, rules: Record, room: tuple[Array, Array], found: Record) -> bool:
    (work, bounds), size, unit = room, track.length + 0, _unit(rules)
    latest = _day(days, track, size - 1)
    lat, lon = np.float64(latest.lat), np.float64(latest.lon)
    for place in range(size):
        day = _day(days, track, place)
        east, north = displacement(lat, lon, np.float64(day.lat), np.float64(day.lon))
        work[FIRST, place], work[SECOND, place] = east / unit, north / unit
    accumulate(work, size)
    best, arrival = rules.evidence, 0
    for last in range(1, partition(work, size, tuning.SHORTEST, rules.evidence, bounds)):
        for first in range(1, last + 1):
            left, settled = bounds[first], bounds[last]
            if min(left, size - settled) < rules.hold:
                continue
            old = _range_in(days, track, work, (int64(0), left), unit)
            if math.isnan(old[2]) and 2 * (left - bounds[first - 1]) > rules.hold:
                # The record may begin with a journey, and the old range be where that ended.
                old = _range_in(days, track, work, (bounds[first - 1], left), unit)
            new = _range_in(days, track, work, (settled, size), unit)
            if math.isnan(old[2] + new[2]):
                continue
            support = _support(work, old, new, (left, settled, size), rules)
            if support > best:
                best, arrival, found.time = support, settled, _day(days, track, left).time
                found.old_lat, found.old_lon, found.old_radius = _place(lat, lon, old, unit)
                found.lat, found.lon, found.radius = _place(lat, lon, new, unit)
    if arrival:
        track.length = size - arrival - 1  # the first day there may hold the end of the journey
    return arrival > 0


@inline
def _close_day(track: Record, day: Record) -> None:
    day.time, day.variance = track.opened, track.squares / track.fixes
    lat, lon = np.float64(track.lat), np.float64(track.lon)
    day.lat, day.lon = destination(lat, lon, np.float64(track.east), np.float64(track.north))
    track.days, track.length, track.fixes = track.days + 1, min(track.length + 1, DAYS), 0


@inline
def _add_to_day(track: Record, fix: Record) -> None:
    if track.fixes == 0:
        track.opened, track.lat, track.lon = fix.time, fix.lat, fix.lon
        track.east = track.north = track.squares = 0.0
    east, north = displacement(np.float64(track.lat), np.float64(track.lon), fix.lat, fix.lon)
    east, north, track.fixes = east - track.east, north - track.north, track.fixes + 1
    track.east += east / track.fixes
    track.north += north / track.fixes
    track.squares += (east * east + north * north) * (1.0 - 1.0 / track.fixes)


@kernel
def advance_ranges(
    fixes: Array,
    tracks: tuple[Array, Array, Array],
    settings: Array,
    room: tuple[Array, Array],
    shifts: Array,
) -> int:
    """`tracks` is open days, rings of days and their changed pages. Returns how many `shifts` it wrote."""
    (ranges, rings, changed), rules, count = tracks, settings[0], 0
    for row in range(len(fixes)):
        fix = fixes[row]
        track = ranges[fix.slot]
        if math.isinf(fix.interval):  # a first fix or a jump
            track.fixes = track.length = 0
        track.opened = min(track.opened, fix.time)  # a fix with a wrong clock may have opened the day
        if track.fixes and fix.time - track.opened >= tuning.NEARLY * rules.day:
            days, place = rings[fix.slot], track.days % DAYS
            _close_day(track, days[place])
            changed[fix.slot] |= 1 << (place // DAYS_A_PAGE)
            if track.length >= 2 * rules.hold and _find_shift(days, track, rules, room, shifts[count]):
                shifts[count].fix = row
                count += 1
        _add_to_day(track, fix)
    return count
