"""Which zones each track is in, and which of the user's rules hold for it.

Zones and rules are both subjects, numbered with the zones first. A track knows a subject by a hash of its
name, so what it remembers still makes sense after the settings have changed.
"""

import math
from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Array, Record, inline, int64, lean_kernel
from wakeline.kernels.ordering import count_below
from wakeline.kernels.places.box_tree import next_overlap
from wakeline.kernels.places.zone_geometry import TURNS, ZoneIndex, metres_outside, padded, sure_meeting
from wakeline.kernels.rules import episodes
from wakeline.kernels.rules.episodes import FAILS, HOLDS, UNCLEAR, Patience

PLACES, ZONE_PLACES = 16, 13  # a track's episodes at one time, and how many of them may be of zones
LAST = np.dtype([("used", "u2"), ("time", "f8"), ("lat", "f8"), ("lon", "f8")])  # `used` has a bit a place
HELD = np.dtype([("key", "i8"), ("version", "u4"), *episodes.EPISODE.descr])
SUBJECT = np.dtype(
    [("key", "i8"), ("version", "u4"), ("opens_after", "f8"), ("closes_after", "f8")], align=True
)
# What the present fix says of each place. `met` is how far along its move it came to a new zone.
SEEN = np.dtype([("subject", "i8"), ("outside", "f8"), ("met", "f8"), ("presence", "i8")])
NEWS = np.dtype(
    [(name, "i8") for name in ("fix", "what", "place", "key", "subject", "zone")]
    + [(name, "f8") for name in ("since", "time", "lat", "lon")]
)
OPENED, FOUND, CROSSED, CLOSED, PASSED, CHANGED, REMOVED = range(7)
MOST_NEWS = 4 * PLACES  # from one fix
WITHIN, WITHOUT = 1, 2

_ERRORS = 4.0  # the border is at least this many of a fix's standard deviations wide
_CLEAR = 6.0  # borders' widths from a zone at which a track has plainly left
_SPARSE = 600.0  # seconds between fixes at which the next is not worth waiting for
_MOVING = 1.0  # m/s


class Subjects(NamedTuple):
    table: Array  # SUBJECT
    keys: Array  # sorted
    numbers: Array  # of those keys
    names_zones: Array  # (rules,): WITHIN and WITHOUT, if it has `zone` and `outside`
    roles: Array  # (rules, zones): the same, for each zone
    margin: float
    max_gap: float


class Memory(NamedTuple):
    last: Array  # LAST
    held: Array  # (tracks, PLACES) HELD
    changed: Array


class Evidence(NamedTuple):
    fixes: Array
    conditions: Array  # (fixes, rules): FAILS, HOLDS or UNCLEAR, leaving zones aside
    anchored: Array


class Desk(NamedTuple):
    seen: Array  # (PLACES,) SEEN
    news: Array  # NEWS
    told: Array  # (1,): how much news there is


@inline
def _tell(desk: Desk, row: int, fix: Record, what: int, held: Record, place: int) -> Record:
    item = desk.news[desk.told[0]]
    desk.told[0] += 1
    item.fix, item.what, item.place, item.key = row, what, place, held.key
    item.subject, item.zone, item.since = desk.seen[place].subject, -1, held.since
    item.time, item.lat, item.lon = held.until if what == CLOSED else fix.time, fix.lat, fix.lon
    return item


@inline
def _free(memory: Memory, slot: int, place: int) -> None:
    held = memory.held[slot, place]
    held.key = held.version = held.phase = 0
    held.since = held.until = held.watched = 0.0
    memory.last[slot].used &= ~(1 << place)
    memory.changed[slot] |= 1 << place


@inline
def _find(desk: Desk, used: int, subject: int) -> int:
    place = 0
    while used >> place:
        if used >> place & 1 and desk.seen[place].subject == subject:
            return place
        place += 1
    return -1


@lean_kernel
def _take(subjects: Subjects, memory: Memory, desk: Desk, slot: int, subject: int) -> int:
    """A free place for the subject, or -1. Rules fill the places from the far end."""
    is_zone = subject < subjects.roles.shape[1]
    for step in range(ZONE_PLACES if is_zone else PLACES):
        place = step if is_zone else PLACES - 1 - step
        if not memory.last[slot].used >> place & 1:
            held, seen = memory.held[slot, place], desk.seen[place]
            held.key, held.version = subjects.table[subject].key, subjects.table[subject].version
            seen.subject, seen.outside, seen.met, seen.presence = subject, math.inf, math.inf, FAILS
            memory.last[slot].used |= 1 << place
            return place
    return -1


@inline
def _recall(subjects: Subjects, memory: Memory, desk: Desk, row: int, fix: Record) -> None:
    """Find the subject of each place, and close those whose subject has gone."""
    for place in range(PLACES):
        if memory.last[fix.slot].used >> place & 1:
            held, seen = memory.held[fix.slot, place], desk.seen[place]
            at = count_below(subjects.keys, held.key)
            known = at < len(subjects.keys) and subjects.keys[at] == held.key
            seen.subject, seen.outside, seen.met = subjects.numbers[at] if known else -1, math.inf, math.inf
            if not known:
                if episodes.is_open(held):
                    _tell(desk, row, fix, REMOVED, held, place)
                _free(memory, fix.slot, place)


@inline
def _move(last: Record, fix: Record) -> tuple[float, float]:
    """Degrees east and north since the last fix. Across a gap, nothing is known of the way."""
    if fix.starts_burst or abs(fix.time - fix.interval - last.time) > 1e-3:
        return 0.0, 0.0
    east = fix.lon - last.lon
    return east - math.copysign(360.0, east) if abs(east) > 180.0 else east, fix.lat - last.lat


@inline
def _survey(
    index: ZoneIndex, subjects: Subjects, memory: Memory, desk: Desk, fix: Record, reach: float
) -> None:
    """Measure how far the fix is from the track's zones, and give a place to each that it has come to."""
    last, stop = memory.last[fix.slot], len(index.parts)
    (dx, dy), lat = _move(last, fix), fix.lat
    box = fix.lon - max(dx, 0.0), lat - max(dy, 0.0), fix.lon - min(dx, 0.0), lat - min(dy, 0.0)
    west, south, east, north = padded(box, reach if last.used else 0.0)
    for turn in TURNS:
        lon, near = fix.lon + turn, (west + turn, south, east + turn, north)
        part = next_overlap(index.part_tree, int64(0), stop, near)
        while part < stop:
            zone = int64(index.parts[part].zone)
            place = _find(desk, last.used, zone)
            outside, met = metres_outside(index, part, lon, lat, reach if place >= 0 else 0.0), math.inf
            is_new = place < 0 or memory.held[fix.slot, place].phase == episodes.QUIET
            if is_new and outside == 0.0:
                met = 0.0 if metres_outside(index, part, lon - dx, lat - dy, 0.0) == 0.0 else 1.0
            elif is_new and (dx or dy):
                met = sure_meeting(index, part, lon - dx, lat - dy, dx, dy, subjects.margin)
            if place < 0 and met <= 1.0:
                place = _take(subjects, memory, desk, fix.slot, zone)
                outside = metres_outside(index, part, lon, lat, reach)
            if place >= 0:
                seen = desk.seen[place]
                seen.outside, seen.met = min(seen.outside, outside), min(seen.met, met)
            part = next_overlap(index.part_tree, part + 1, stop, near)


@lean_kernel
def _follow(
    subjects: Subjects,
    memory: Memory,
    desk: Desk,
    row: int,
    fix: Record,
    place: int,
    condition: int,
    wait: float,
) -> bool:
    """Move a place's episode on, where `wait` is how long it must fail to close. True if that opened it."""
    held, subject = memory.held[fix.slot, place], subjects.table[desk.seen[place].subject]
    before, revised = held.phase, held.version != subject.version
    if revised:
        held.version, wait = subject.version, 0.0
        held.phase = episodes.OPEN if episodes.is_open(held) else episodes.QUIET
    longest = subjects.max_gap if fix.starts_burst else fix.interval
    outcome = episodes.follow(held, fix, condition, Patience(subject.opens_after, wait, longest))
    if revised or before != episodes.OPEN or held.phase != episodes.OPEN:
        memory.changed[fix.slot] |= 1 << place
    if outcome != episodes.NOTHING:
        _tell(
            desk,
            row,
            fix,
            OPENED if outcome == episodes.OPENED else CHANGED if revised else CLOSED,
            held,
            place,
        )
    return outcome == episodes.OPENED


@inline
def _judge_zone(
    subjects: Subjects, memory: Memory, desk: Desk, evidence: Evidence, row: int, place: int, margin: float
) -> None:
    fix, seen = evidence.fixes[row], desk.seen[place]
    last, held = memory.last[fix.slot], memory.held[fix.slot, place]
    seen.presence = HOLDS if seen.outside == 0.0 else UNCLEAR if seen.outside <= margin else FAILS
    crossed = held.phase == episodes.QUIET and seen.outside > 0.0
    if held.phase == episodes.QUIET and _follow(subjects, memory, desk, row, fix, place, int64(HOLDS), 0.0):
        item, (dx, dy), back = desk.news[desk.told[0] - 1], _move(last, fix), 1.0 - seen.met
        if crossed:
            item.what, item.lat = CROSSED, fix.lat - back * dy
            item.lon = (fix.lon - back * dx + 180.0) % 360.0 - 180.0
            item.since = held.since = fix.time - back * fix.interval
        elif seen.met == 0.0:
            item.what = FOUND
    seen.met = seen.met if crossed else math.inf
    wait = subjects.table[seen.subject].closes_after
    stays = seen.presence != FAILS
    if seen.outside > _CLEAR * margin:
        # One fix far outside may be a stray, so a second must agree unless something else bears it out.
        wait = 0.0 if crossed or fix.interval > _SPARSE or (fix.reported and fix.speed > _MOVING) else 1e-9
    elif evidence.anchored[row]:
        stays = True
    _follow(subjects, memory, desk, row, fix, place, int64(HOLDS if stays else FAILS), wait)
    if crossed and held.phase == episodes.QUIET:
        desk.news[desk.told[0] - 1].what = PASSED


@inline
def _presence(
    subjects: Subjects, desk: Desk, used: int, rule: int, role: int, brief: bool
) -> tuple[int, int]:
    """Whether the track is in a zone with this role in a rule, and which. If `brief`, a crossing counts."""
    presence, found = FAILS, -1
    for place in range(ZONE_PLACES):
        seen = desk.seen[place]
        if (
            used >> place & 1
            and seen.subject < subjects.roles.shape[1]
            and subjects.roles[rule, seen.subject] & role
        ):
            if seen.presence == HOLDS or (brief and seen.met <= 1.0):
                return HOLDS, seen.subject
            if seen.presence == UNCLEAR:
                presence, found = UNCLEAR, seen.subject
    return presence, found


@inline
def _judge_rule(
    subjects: Subjects, memory: Memory, desk: Desk, evidence: Evidence, row: int, rule: int
) -> None:
    fix, subject = evidence.fixes[row], subjects.roles.shape[1] + rule
    used, condition, zone = memory.last[fix.slot].used, int64(evidence.conditions[row, rule]), -1
    if condition != FAILS and subjects.names_zones[rule] & WITHIN:
        presence, zone = _presence(
            subjects, desk, used, rule, WITHIN, subjects.table[subject].opens_after == 0.0
        )
        condition = condition if presence == HOLDS else presence
    if condition != FAILS and subjects.names_zones[rule] & WITHOUT:
        presence, _ = _presence(subjects, desk, used, rule, WITHOUT, False)
        condition = FAILS if presence == HOLDS else UNCLEAR if presence == UNCLEAR else condition
    place = _find(desk, used, subject)
    if place < 0 and condition == HOLDS:
        place = _take(subjects, memory, desk, fix.slot, subject)
    wait = subjects.table[subject].closes_after
    if place >= 0 and _follow(subjects, memory, desk, row, fix, place, condition, wait):
        desk.news[desk.told[0] - 1].zone = zone


@lean_kernel
def watch_subjects(
    index: ZoneIndex, subjects: Subjects, memory: Memory, evidence: Evidence, desk: Desk, start: int
) -> int:
    """Take fixes from `start` until the news is nearly full. Returns the row to go on from."""
    rules, zones = subjects.roles.shape
    for row in range(start, len(evidence.fixes)):
        if desk.told[0] + MOST_NEWS > len(desk.news):
            return row
        fix = evidence.fixes[row]
        last, margin = memory.last[fix.slot], max(subjects.margin, _ERRORS * fix.accuracy)
        if last.used:
            _recall(subjects, memory, desk, row, fix)
        _survey(index, subjects, memory, desk, fix, _CLEAR * margin)
        for place in range(ZONE_PLACES if last.used else 0):
            if last.used >> place & 1 and desk.seen[place].subject < zones:
                _judge_zone(subjects, memory, desk, evidence, row, place, margin)
        for rule in range(rules):
            _judge_rule(subjects, memory, desk, evidence, row, rule)
        for place in range(PLACES if last.used else 0):
            if last.used >> place & 1 and memory.held[fix.slot, place].phase == episodes.QUIET:
                _free(memory, fix.slot, place)
        last.time, last.lat, last.lon = fix.time, fix.lat, fix.lon
    return len(evidence.fixes)
