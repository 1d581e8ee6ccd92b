"""Each track's current phase of speed and turning, and the breaks that end it."""

import math

import numpy as np

from wakeline.kernels.fastmath import fast_log
from wakeline.kernels.jit import Array, Record, exact_lean_kernel, inline, kernel, vector_kernel
from wakeline.kernels.segclust import tuning
from wakeline.kernels.segclust.window_search import (
    CLEARLY,
    FIRST,
    SECOND,
    accumulate,
    best_cut,
    cost,
    moments,
    partition,
)
from wakeline.kernels.tracks.window import Ring, recent_moves, recent_steps

RULES = np.dtype(
    [
        ("speed_noise", "f8"),
        ("price", "f8"),  # of a break
        ("hold", "i8"),  # steps
        ("reach", "i8"),  # the most steps in a window
    ]
)
CLUSTER = np.dtype([("constant", "f8"), ("means", "f8", 2), ("precisions", "f8", 2)])
PHASE = np.dtype(
    [
        ("count", "u4"),  # phases so far
        ("since", "u4"),  # when this one began
        ("pace", "f4"),  # the means of the signals at the last look
        ("bend", "f4"),
        ("scatter", "f4"),  # squares about those means: no segmentation of the window can save more
        ("length", "u1"),  # steps of this phase in the window
        ("cluster", "u1"),  # plus one
    ],
    align=True,
)
FASTER, SLOWER, WINDING, STRAIGHTER, UNEVEN, STEADIER = range(6)
BREAK = np.dtype(
    [
        *[(name, "i8") for name in ("fix", "change", "segment", "old_cluster", "new_cluster")],
        *[(name, "f8") for name in ("time", "lat", "lon", "lasted")],
        *[(name, "f8") for name in ("old_speed", "old_turn", "new_speed", "new_turn")],
    ]
)


@inline
def _signals(speed: float, turn: float, speed_noise: float) -> tuple[float, float]:
    """Pace and bend: speed and absolute turn, each in units of its noise.

    A turn counts for less as the speed sinks into the noise, and for no more than a right angle.
    """
    pace = fast_log(1.0 + speed * (tuning.SPEED_NOISE_SHARE / speed_noise)) * (1.0 / tuning.SPEED_NOISE_SHARE)
    angle = min(abs(turn), 0.5 * math.pi) if turn == turn else 0.0
    return pace, angle * speed * speed / (
        tuning.TURN_NOISE * (speed * speed + 4.0 * speed_noise * speed_noise)
    )


@vector_kernel
def load_signals(past: Array, size: int, speed_noise: float, work: Array) -> None:
    for place in range(size):
        work[FIRST, place], work[SECOND, place] = past[place].speed, past[place].turn
    for place in range(size):
        work[FIRST, place], work[SECOND, place] = _signals(
            work[FIRST, place], work[SECOND, place], speed_noise
        )
    accumulate(work, size)


@inline
def _likeliest_cluster(work: Array, start: int, end: int, clusters: Array) -> int:
    pace, bend, pace_variance, bend_variance = moments(work, start, end)
    best, peak = 0, -np.inf
    for number in range(len(clusters)):
        cluster = clusters[number]
        deviance = (pace_variance + (pace - cluster.means[0]) ** 2) * cluster.precisions[0]
        deviance += (bend_variance + (bend - cluster.means[1]) ** 2) * cluster.precisions[1]
        if cluster.constant - 0.5 * deviance > peak:
            best, peak = number, cluster.constant - 0.5 * deviance
    return best


@kernel
def _holds(work: Array, cut: int, end: int, hold: int) -> bool:
    """Whether `hold` steps on each side clearly belong to their side, which a wild fix cannot bring about."""
    old, new = moments(work, 0, cut), moments(work, cut, end)
    widening = math.log((1.0 + new[2]) * (1.0 + new[3]) / ((1.0 + old[2]) * (1.0 + old[3])))
    before = after = 0
    for place in range(end):
        pace, bend = work[FIRST, place], work[SECOND, place]
        from_old = (pace - old[0]) ** 2 / (1.0 + old[2]) + (bend - old[1]) ** 2 / (1.0 + old[3])
        from_new = (pace - new[0]) ** 2 / (1.0 + new[2]) + (bend - new[1]) ** 2 / (1.0 + new[3])
        log_odds = 0.5 * (from_old - from_new - widening)
        before += place < cut and log_odds < -tuning.CLEAR
        after += place >= cut and log_odds > tuning.CLEAR
    return min(before, after) >= hold


@inline
def _first_break(work: Array, size: int, rules: Record, second_look: bool, bounds: Array) -> tuple[int, int]:
    """The start and end of the segment after the window's first break that holds, or two zeros."""
    wanted = 0.5 * rules.price if second_look else rules.price
    if size < 2 * rules.hold or cost(work, 0, size) < CLEARLY * wanted:
        return 0, 0
    # A break shows first as one cut near the end, and that takes linear time to find.
    saving, cut = best_cut(work, size, rules.hold)
    if saving > wanted and (second_look or _holds(work, cut, size, rules.hold)):
        for segment in range(1, partition(work, size, rules.hold, rules.price, bounds)):
            if _holds(work, bounds[segment], bounds[segment + 1], rules.hold):
                return bounds[segment], bounds[segment + 1]
    return 0, 0


@kernel
def _speed_and_turn(past: Array, start: int, end: int) -> tuple[float, float]:
    speeds = turns = known = 0.0
    for place in range(start, end):
        speeds += past[place].speed
        if not math.isnan(past[place].turn):
            turns, known = turns + abs(past[place].turn), known + 1.0
    return speeds / (end - start), turns / known


@inline
def _main_change(work: Array, cut: int, end: int) -> int:
    old, new = moments(work, 0, cut), moments(work, cut, end)
    pace, bend = new[0] - old[0], new[1] - old[1]
    spread = math.sqrt(new[2] + new[3]) - math.sqrt(old[2] + old[3])
    if abs(pace) >= min(2.0, max(abs(bend), abs(spread))):
        return FASTER if pace > 0 else SLOWER
    if abs(bend) >= min(1.0, abs(spread)):
        return WINDING if bend > 0 else STRAIGHTER
    return UNEVEN if spread > 0 else STEADIER


@inline
def _end_phase(phase: Record, past: Array, work: Array, cut: int, end: int, found: Record) -> None:
    last = past[cut - 1]
    found.time, found.lat, found.lon = last.time, last.lat, last.lon
    found.lasted, found.segment = found.time - phase.since, phase.count
    found.change = _main_change(work, cut, end)
    found.old_speed, found.old_turn = _speed_and_turn(past, 0, cut)
    found.new_speed, found.new_turn = _speed_and_turn(past, cut, end)
    phase.count, phase.since, phase.length = phase.count + 1, last.time, phase.length - cut


@exact_lean_kernel
def advance_phases(
    batch: tuple[Array, Array, Ring],
    phases: Array,
    settings: Array,
    clusters: Array,
    room: tuple[Array, Array, Array],
    out: Array,
    breaks: Array,
) -> int:
    """Fill `out` (2, fixes) with each fix's phase and cluster. Returns how many `breaks` were written."""
    fixes, steps, ring = batch
    work, bounds, past = room
    rules, count = settings[0], 0
    for row in range(len(fixes)):
        phase, index = phases[fixes[row].slot], fixes[row].step
        if index >= 0:
            step = steps[index]
            if step.starts_burst or phase.length == 0:
                phase.count, phase.since = phase.count + 1, max(step.time - step.duration, 0.0)
                phase.length = 0
            size = min(phase.length + 1, rules.reach)
            phase.length = size
            pace, bend = _signals(step.speed, step.turn, rules.speed_noise)
            phase.scatter += (pace - phase.pace) ** 2 + (bend - phase.bend) ** 2
            if size <= rules.hold or phase.scatter > rules.price:
                size = recent_moves(ring, steps, index, past[:size])
                load_signals(past, size, rules.speed_noise, work)
                second_look = (step.number + step.stagger) % tuning.SECOND_LOOK == 0
                cut, end = _first_break(work, size, rules, second_look, bounds)
                phase.cluster = _likeliest_cluster(work, cut, size, clusters) + 1
                phase.pace, phase.bend, pace_variance, bend_variance = moments(work, cut, size)
                phase.scatter = (size - cut) * (pace_variance + bend_variance)
                if cut:
                    recent_steps(ring, steps, index, past[:size])
                    found = breaks[count]
                    found.fix, found.new_cluster = row, phase.cluster - 1
                    found.old_cluster = _likeliest_cluster(work, 0, cut, clusters)
                    _end_phase(phase, past, work, cut, end, found)
                    count += 1
        out[0, row], out[1, row] = np.int64(phase.count) - 1, np.int64(phase.cluster) - 1
    return count
