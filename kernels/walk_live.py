"""The walk's forward filter, a step at a time, and the watch for a change of state that holds."""

import math
from typing import NamedTuple

import numpy as np

from wakeline.kernels.chain import Chain
from wakeline.kernels.fastmath import fast_exp, fast_log
from wakeline.kernels.jit import Array, Record, inline, kernel
from wakeline.kernels.sphere import distance
from wakeline.kernels.von_mises import bessel

# One state. A speed `excess` above the floor has log density moved + power * log(excess) - rate * excess.
EMISSION = np.dtype([(name, "f8") for name in ("moved", "still", "power", "rate", "log_bessel", "stray")])
WATCH = np.dtype(
    [
        ("since", "f8"),  # when the held state last stopped being the likeliest
        ("lat", "f4"),
        ("lon", "f4"),
        ("held_for", "f4"),
        ("evidence", "f4"),  # log likelihood ratio against the held state since then
        ("east", "f4"),  # metres from where it last came to rest
        ("north", "f4"),
        ("rested", "f4"),  # seconds since then
        ("held", "u1"),  # 1 + the state last announced, or 0
        ("latest", "u1"),  # the likeliest state at the step before
        ("doubted", "?"),
        ("seen", "?"),  # the filter has had an observation
    ]
)
CHANGE = np.dtype(
    [
        ("fix", "i8"),
        ("before", "i8"),
        ("after", "i8"),
        ("since", "f8"),
        ("lat", "f8"),
        ("lon", "f8"),
        ("held_for", "f8"),
    ]
)
# Columns of the sums that a state learns from.
MOVED, STILL, LOG_EXCESS, EXCESS, TURNS, STEERED, COSINE = range(7)
SUMS = 7
# One wild step may overrule the chain, but by no more than this many nats.
_LARGEST_SURPRISE = 40.0
# After this many missed steps, nothing is assumed but the long-run shares.
_FORGETTING_STEPS = 200
_SETTLING_HOLDS = 8.0


class LiveWalk(NamedTuple):
    chain: Chain  # its `initial` is the stationary distribution
    emissions: Array  # EMISSION
    kappa: Array  # (states, 1 + targets)
    step: float
    floor: float  # speeds up to this count as no movement
    turn_trust: float
    forgetting: float
    uses_lone_speed: bool  # a reported speed may stand in for a step where a burst begins


class Alertness(NamedTuple):
    hold: float  # seconds
    evidence: float  # nats
    departure: float  # metres that a track must get from where it rested


@kernel
def _predict(chain: Chain, phases: Array, spare: Array, transitions: int) -> None:
    _, initial, bounds, source, chance = chain
    for _ in range(transitions if transitions < _FORGETTING_STEPS else 1):
        for phase in range(len(phases)):
            spare[phase] = 0.0
            for edge in range(bounds[phase], bounds[phase + 1]):
                spare[phase] += phases[source[edge]] * chance[edge]
        for phase in range(len(phases)):
            phases[phase] = spare[phase] if transitions < _FORGETTING_STEPS else initial[phase]


@inline
def _speed_log_density(emission: Record, excess: float, log_excess: float) -> float:
    return (
        emission.moved + emission.power * log_excess - emission.rate * excess
        if excess > 0.0
        else emission.still
    )


@inline
def _consensus(kappa: Array, state: int, step: Record, targets: Array, index: int) -> float:
    """With targets: log density of the heading, relative to a uniform one."""
    along = across = 0.0
    for pull in range(kappa.shape[1]):
        angle = step.heading - targets[index, pull - 1] if pull else step.turn
        if not math.isnan(angle):
            along += kappa[state, pull] * math.cos(angle)
            across += kappa[state, pull] * math.sin(angle)
    return along - bessel(math.sqrt(along * along + across * across))[0]


@inline
def _watch(
    watch: Record, step: Record, likeliest: int, passing: bool, support: float, alertness: Alertness
) -> bool:
    """True when the likeliest state is to be announced. `support` is this step's evidence for it.

    Every stop and start leads through the states between, so a `passing` one waits one more hold.
    So does any change that comes soon after the last, or a ferry would fill the list.
    """
    watch.held_for += step.duration
    watch.east, watch.north = watch.east + step.east, watch.north + step.north
    watch.rested += step.duration
    if watch.east**2 + watch.north**2 > alertness.departure**2:
        watch.east = watch.north = watch.rested = 0.0
    repeated, watch.latest = watch.latest == likeliest, likeliest
    if watch.held == likeliest + 1:
        watch.doubted = False
        return False
    if not watch.doubted:
        watch.doubted, watch.evidence, watch.since = True, 0.0, step.time - step.duration
        watch.lat, watch.lon = step.lat, step.lon
    watch.evidence = max(0.0, watch.evidence + support)
    restless = watch.held_for - (step.time - watch.since) < _SETTLING_HOLDS * alertness.hold
    hold = alertness.hold * (1.0 + passing + restless if watch.held else 1.0)
    if step.time - watch.since < hold or (watch.held and watch.evidence < alertness.evidence):
        return False
    # One still step is a ferry touching a pier, and no stop.
    if likeliest == 0 and not repeated and step.duration < alertness.hold:
        return False
    # A ship that swings at anchor moves, but goes nowhere.
    return (
        watch.held != 1
        or distance(np.float64(watch.lat), np.float64(watch.lon), step.lat, step.lon) >= alertness.departure
    )


class Filtering(NamedTuple):
    fixes: Array
    steps: Array
    targets: Array  # (steps, targets)
    phases: Array  # (tracks, phases), float32
    watches: Array  # WATCH


class Found(NamedTuple):
    shares: Array  # (fixes, states)
    likeliest: Array  # (fixes,)
    changes: Array  # CHANGE, filled from the front
    sums: Array  # (states, SUMS); no rows unless learning
    moves: Array  # expected transitions on each edge of the chain


@kernel
def filter_walk(walk: LiveWalk, alertness: Alertness, given: Filtering, found: Found) -> int:
    """Returns the number of changes."""
    fixes, steps, targets, stored, watches = given
    shares, likeliest, changes, sums, moves = found
    chain, emissions, kappa = walk.chain, walk.emissions, walk.kappa
    states, each = len(emissions), len(chain.state) // len(emissions)
    phases, spare, evidence, steered = (
        np.empty(states * each),
        np.empty(states * each),
        np.empty(states),
        np.empty(states),
    )
    count = 0
    for row in range(len(fixes)):
        fix = fixes[row]
        watch, index = watches[fix.slot], fix.step
        lone = fix.starts_burst and fix.reported and walk.uses_lone_speed
        if index >= 0 or fix.starts_burst:
            for phase in range(len(phases)):
                phases[phase] = stored[fix.slot, phase]
            elapsed = steps[index].duration if index >= 0 else fix.interval
            transitions = (
                int(min(max(1.0, elapsed / walk.step + 0.5), _FORGETTING_STEPS))
                if watch.seen
                else _FORGETTING_STEPS
            )
            _predict(chain, phases, spare, transitions)
            if fix.starts_burst:
                watch.held, watch.doubted = 0, False
                watch.held_for = watch.east = watch.north = watch.rested = 0.0

            if index >= 0 or lone:
                for phase in range(len(phases)):
                    phases[phase] += walk.forgetting * (1.0 / len(phases) - phases[phase])
                excess = (steps[index].speed if index >= 0 else fix.speed) - walk.floor
                log_excess = fast_log(max(excess, 1e-300))
                trust = cosine = 0.0
                if index >= 0 and excess > 0.0:
                    step = steps[index]
                    if not math.isnan(step.turn):
                        trust, cosine = walk.turn_trust * step.reliability, math.cos(step.turn)
                top = -math.inf
                for state in range(states):
                    emission = emissions[state]
                    evidence[state] = _speed_log_density(emission, excess, log_excess)
                    if trust:
                        agreement = kappa[state, 0] * cosine - emission.log_bessel
                        if targets.shape[1]:
                            agreement = _consensus(kappa, state, steps[index], targets, index)
                        density = (1.0 - emission.stray) * fast_exp(agreement)
                        steered[state] = density / (density + emission.stray)
                        evidence[state] += trust * fast_log(density + emission.stray)
                    top = max(top, evidence[state])
                total = 0.0
                for state in range(states):
                    evidence[state] = max(evidence[state] - top, -_LARGEST_SURPRISE)
                    spare[state] = fast_exp(evidence[state])
                    for phase in range(state * each, (state + 1) * each):
                        phases[phase] *= spare[state]
                        total += phases[phase]
                for phase in range(len(phases)):
                    phases[phase] /= total
                if len(sums) and index >= 0:
                    if transitions == 1:
                        _count(chain, steps[index].weight, stored, fix.slot, spare, moves)
                    for phase in range(len(phases)):
                        state, weight = phase // each, phases[phase] * steps[index].weight
                        sums[state, MOVED if excess > 0.0 else STILL] += weight
                        if excess > 0.0:
                            sums[state, LOG_EXCESS] += weight * log_excess
                            sums[state, EXCESS] += weight * excess
                        if trust and not targets.shape[1]:
                            sums[state, TURNS] += weight * trust
                            sums[state, STEERED] += weight * trust * steered[state]
                            sums[state, COSINE] += weight * trust * steered[state] * cosine
                watch.seen = True
            for phase in range(len(phases)):
                stored[fix.slot, phase] = phases[phase]

        best = 0
        for state in range(states):
            share = np.float32(0.0)
            for phase in range(state * each, (state + 1) * each):
                share += stored[fix.slot, phase]
            shares[row, state] = share if watch.seen else np.nan
            best = state if share > shares[row, best] else best
        likeliest[row] = best if watch.seen else -1

        if index >= 0:
            step = steps[index]
            support = evidence[best] - evidence[max(np.int64(watch.held) - 1, 0)]
            if _watch(watch, step, best, 0 < best < states - 1, support, alertness):
                if best == 0:
                    # A stop dates from reaching the place, however long the settling took.
                    watch.since = min(watch.since, step.time - min(watch.rested, watch.held_for))
                lately = step.time - watch.since
                if watch.held:
                    change = changes[count]
                    change.fix, change.before, change.after, change.since = (
                        row,
                        watch.held - 1,
                        best,
                        watch.since,
                    )
                    change.lat, change.lon, change.held_for = watch.lat, watch.lon, watch.held_for - lately
                    count += 1
                watch.held, watch.doubted, watch.held_for = best + 1, False, lately
    return count


@inline
def _count(chain: Chain, weight: float, before: Array, slot: int, likelihoods: Array, moves: Array) -> None:
    """Add each edge's chance of having been taken, given the steps so far."""
    total = 0.0
    for adding in (False, True):
        for phase in range(len(chain.state)):
            for edge in range(chain.bounds[phase], chain.bounds[phase + 1]):
                flow = before[slot, chain.source[edge]] * chain.chance[edge] * likelihoods[chain.state[phase]]
                if adding:
                    moves[edge] += weight * flow / total
                else:
                    total += flow
