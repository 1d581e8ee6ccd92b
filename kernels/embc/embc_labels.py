"""EMbC of speed and absolute turn, live: a label for each step, and periodic refits to a track's window.

A fit is a (4, PARAMETERS) array with a row for LL, LH, HL and HH.
"""

import math

import numpy as np

from wakeline.kernels.embc import tuning
from wakeline.kernels.fastmath import fast_exps
from wakeline.kernels.jit import Array, Record, exact_lean_kernel, inline, kernel, vector_kernel
from wakeline.kernels.tracks.window import WINDOW, Ring, recent_moves

PARAMETERS = 8
# The edges are the two delimiters that bound the cluster's region.
PRIOR, SPEED, TURN, SPEED_VARIANCE, TURN_VARIANCE, COVARIANCE, SPEED_EDGE, TURN_EDGE = range(PARAMETERS)
# Rows of the scratch array; the clusters' weights follow.
_SPEEDS, _TURNS, _KNOWN, _TRUST, _WEIGHTS = range(5)

RULES = np.dtype([("least_variances", "f8", 2), ("step", "f8"), ("refit_every", "i8")])
HELD = np.dtype([("probs", "u2", 4), ("label", "u1"), ("refitted", "?")], align=True)  # label: plus one
_WHOLE = 65535.0


def scratch() -> Array:
    return np.empty((_WEIGHTS + 4, WINDOW))


@inline
def _gaussian(fit: Array, cluster: int) -> tuple[float, float, float, float, float, float, float]:
    """As the density of the speed times that of the turn given the speed, which an unknown turn drops."""
    speed_precision = 1.0 / fit[cluster, SPEED_VARIANCE]
    slope = fit[cluster, COVARIANCE] * speed_precision
    turn_precision = 1.0 / (fit[cluster, TURN_VARIANCE] - slope * fit[cluster, COVARIANCE])
    height = fit[cluster, PRIOR] * math.sqrt(speed_precision)
    speed, turn = np.float64(fit[cluster, SPEED]), np.float64(fit[cluster, TURN])
    return height, math.sqrt(turn_precision), speed, turn, slope, speed_precision, turn_precision


@inline
def _density(gaussian: tuple[float, ...], speed: float, turn: float, known: float) -> tuple[float, float]:
    """A factor and an exponent. `known` is 1, or 0 to integrate the turn out."""
    height, turn_height, mean_speed, mean_turn, slope, speed_precision, turn_precision = gaussian
    speed_gap = speed - mean_speed
    turn_gap = (turn - mean_turn - slope * speed_gap) * known
    exponent = -0.5 * (speed_gap * speed_gap * speed_precision + turn_gap * turn_gap * turn_precision)
    return height * (1.0 + known * (turn_height - 1.0)), exponent if height > 0.0 else -1e300


@vector_kernel
def _expect(fit: Array, work: Array, size: int) -> None:
    gaussians = _gaussian(fit, 0), _gaussian(fit, 1), _gaussian(fit, 2), _gaussian(fit, 3)
    for place in range(size):
        weights = _posterior(gaussians, work[_SPEEDS, place], work[_TURNS, place], work[_KNOWN, place])
        work[_WEIGHTS, place], work[_WEIGHTS + 1, place] = weights[0], weights[1]
        work[_WEIGHTS + 2, place], work[_WEIGHTS + 3, place] = weights[2], weights[3]


@inline
def _posterior(
    gaussians: tuple[tuple[float, ...], ...], speed: float, turn: float, known: float
) -> tuple[float, ...]:
    ll, ll_exponent = _density(gaussians[0], speed, turn, known)
    lh, lh_exponent = _density(gaussians[1], speed, turn, known)
    hl, hl_exponent = _density(gaussians[2], speed, turn, known)
    hh, hh_exponent = _density(gaussians[3], speed, turn, known)
    peak = max(max(ll_exponent, lh_exponent), max(hl_exponent, hh_exponent))
    slow = fast_exps(max(ll_exponent - peak, -100.0), max(lh_exponent - peak, -100.0))
    fast = fast_exps(max(hl_exponent - peak, -100.0), max(hh_exponent - peak, -100.0))
    ll, lh, hl, hh = ll * slow[0], lh * slow[1], hl * fast[0], hh * fast[1]
    share = 1.0 / (ll + lh + hl + hh)
    return ll * share, lh * share, hl * share, hh * share


@inline
def _inside(fit: Array, cluster: int, speed: float, turn: float) -> tuple[bool, bool]:
    """Whether the speed, and the turn, lie in the cluster's region."""
    speed_side, turn_side = 2.0 * (cluster >> 1) - 1.0, 2.0 * (cluster & 1) - 1.0
    return (speed - fit[cluster, SPEED_EDGE]) * speed_side >= 0, (
        turn - fit[cluster, TURN_EDGE]
    ) * turn_side >= 0


@vector_kernel
def _maximise(fit: Array, cluster: int, population: Array, work: Array, size: int, rules: Record) -> None:
    """The mean of the steps in the cluster's region, and the covariance of all steps about it."""
    prior, row = population[cluster], np.uint64(_WEIGHTS + cluster)
    share = speed_mass = turn_mass = tuning.BORROWED
    speed, turn = tuning.BORROWED * prior[SPEED], tuning.BORROWED * prior[TURN]
    for place in range(size):
        speed_inside, turn_inside = _inside(fit, cluster, work[_SPEEDS, place], work[_TURNS, place])
        known = work[_KNOWN, place]
        weight = work[row, place] * work[_TRUST, place] * (speed_inside & (turn_inside | (known == 0.0)))
        share += work[row, place]
        speed_mass, turn_mass = speed_mass + weight, turn_mass + weight * known
        speed, turn = speed + weight * work[_SPEEDS, place], turn + weight * work[_TURNS, place]
    speed, turn = speed / speed_mass, turn / turn_mass
    speed_mass = turn_mass = tuning.BORROWED
    speeds, turns = tuning.BORROWED * prior[SPEED_VARIANCE], tuning.BORROWED * prior[TURN_VARIANCE]
    both = tuning.BORROWED * prior[COVARIANCE]
    for place in range(size):
        weight, known = work[row, place] * work[_TRUST, place], work[_KNOWN, place]
        speed_gap, turn_gap = work[_SPEEDS, place] - speed, (work[_TURNS, place] - turn) * known
        speed_mass, turn_mass = speed_mass + weight, turn_mass + weight * known
        speeds, turns = speeds + weight * speed_gap * speed_gap, turns + weight * turn_gap * turn_gap
        both += weight * speed_gap * turn_gap
    speeds = max(speeds / speed_mass, rules.least_variances[0])
    turns = max(turns / turn_mass, rules.least_variances[1])
    bound = tuning.LARGEST_CORRELATION * math.sqrt(speeds * turns)
    fit[cluster, PRIOR] = (share + tuning.BORROWED * (4.0 * prior[PRIOR] - 1.0)) / (
        size + 4.0 * tuning.BORROWED
    )
    fit[cluster, SPEED], fit[cluster, TURN] = speed, turn
    fit[cluster, SPEED_VARIANCE], fit[cluster, TURN_VARIANCE] = speeds, turns
    fit[cluster, COVARIANCE] = min(max(both / turn_mass, -bound), bound)


@kernel
def _move_delimiter(fit: Array, low: int, high: int, variable: int) -> None:
    """To where the two clusters are equally likely, on the line between their means."""
    if fit[low, PRIOR] == 0.0 or fit[high, PRIOR] == 0.0:
        return
    low_factor, from_low = _density(_gaussian(fit, low), fit[high, SPEED], fit[high, TURN], 1.0)
    high_factor, from_high = _density(_gaussian(fit, high), fit[low, SPEED], fit[low, TURN], 1.0)
    log_ratio, along, width = math.log(high_factor / low_factor), 0.5, 0.25
    for _ in range(10):  # the log odds only rise from one mean to the other
        along += -width if log_ratio + from_high * (1.0 - along) ** 2 > from_low * along**2 else width
        width *= 0.5
    delimiter = fit[low, variable] + along * (fit[high, variable] - fit[low, variable])
    fit[low, variable - SPEED + SPEED_EDGE] = fit[high, variable - SPEED + SPEED_EDGE] = delimiter


@kernel
def refit(fit: Array, population: Array, past: Array, size: int, rules: Record, work: Array) -> bool:
    """Improve `fit` on a window. False if the window is degenerate, or a label would change its meaning."""
    slow, divide = 0, 0.5 * (population[0, SPEED_EDGE] + population[1, SPEED_EDGE])
    for place in range(size):
        slow += past[place].speed <= divide
    if min(slow, size - slow) < tuning.LEAST_EACH_SIDE:
        return False
    for place in range(size):
        step = past[place]
        known = not math.isnan(step.turn)
        work[_SPEEDS, place], work[_TURNS, place] = step.speed, abs(step.turn) if known else 0.0
        work[_KNOWN, place], work[_TRUST, place] = known, min(1.0, rules.step / step.duration)
    for _ in range(tuning.REFIT_ITERATIONS):
        _expect(fit, work, size)
        for cluster in range(4):
            if population[cluster, PRIOR] > 0.0:
                _maximise(fit, cluster, population, work, size, rules)
        for other in range(2):
            _move_delimiter(fit, other, other + 2, SPEED)
            _move_delimiter(fit, 2 * other, 2 * other + 1, TURN)
    for cluster in range(4):
        speed_inside, turn_inside = _inside(population, cluster, fit[cluster, SPEED], fit[cluster, TURN])
        if population[cluster, PRIOR] > 0.0 and not (speed_inside and turn_inside):
            return False
    return True


@inline
def _label(held: Record, gaussians: tuple[tuple[float, ...], ...], step: Record) -> None:
    known = not math.isnan(step.turn)
    probs = _posterior(gaussians, step.speed, abs(step.turn) if known else 0.0, np.float64(known))
    best = 0
    for cluster in range(4):
        held.probs[cluster] = probs[cluster] * _WHOLE + 0.5
        best = cluster if held.probs[cluster] > held.probs[best] else best
    held.label = best + 1


@exact_lean_kernel
def advance_labels(
    batch: tuple[Array, Array, Ring],
    tracks: tuple[Array, Array, Array],
    population: Array,
    settings: Array,
    room: tuple[Array, Array, Array],
    labels: Array,
    probs: Array,
) -> None:
    """`tracks` is what each holds between steps, its own fit, and the marks of changed fits."""
    (fixes, steps, ring), (helds, fits, changed), (work, past, fit) = batch, tracks, room
    rules = settings[0]
    shared = (
        _gaussian(population, 0),
        _gaussian(population, 1),
        _gaussian(population, 2),
        _gaussian(population, 3),
    )
    for row in range(len(fixes)):
        slot, index = fixes[row].slot, fixes[row].step
        held = helds[slot]
        if index >= 0:
            step = steps[index]
            full = rules.refit_every > 0 and step.number + 1 >= tuning.LEAST_WINDOW
            if full and (step.number + step.stagger) % rules.refit_every == 0:
                for cluster in range(4):
                    for place in range(PARAMETERS):
                        fit[cluster, place] = (
                            fits[slot, cluster, place] if held.refitted else population[cluster, place]
                        )
                held.refitted = refit(
                    fit, population, past, recent_moves(ring, steps, index, past), rules, work
                )
                if held.refitted:
                    changed[slot] |= 1
                    for cluster in range(4):
                        for place in range(PARAMETERS):
                            fits[slot, cluster, place] = fit[cluster, place]
            if held.refitted:
                own = fits[slot]
                _label(
                    held, (_gaussian(own, 0), _gaussian(own, 1), _gaussian(own, 2), _gaussian(own, 3)), step
                )
            else:
                _label(held, shared, step)
        labels[row] = np.int64(held.label) - 1
        unit = 1.0 / _WHOLE if held.label else np.nan
        for cluster in range(4):
            probs[row, cluster] = held.probs[cluster] * unit
