"""The walk's forward filter, a step at a time."""

import math
from typing import NamedTuple

import numpy as np

from wakeline.kernels.fastmath import fast_exp, fast_log
from wakeline.kernels.jit import Array, Record, inline, lean_kernel
from wakeline.kernels.walk import tuning
from wakeline.kernels.walk.chain import Chain
from wakeline.kernels.walk.step_sums import Weighed
from wakeline.kernels.walk.von_mises import bessel

# One state. A speed `excess` above the floor has log density moved + power * log(excess) - rate * excess.
EMISSION = np.dtype([(name, "f8") for name in ("moved", "still", "power", "rate", "log_bessel", "stray")])


class LiveWalk(NamedTuple):
    chain: Chain  # its `initial` is the stationary distribution
    emissions: Array  # EMISSION
    kappa: Array  # (states, 1 + targets)
    step: float
    floor: float  # speeds up to this count as no movement
    turn_trust: float
    forgetting: float
    uses_lone_speed: bool  # a reported speed may stand in for a step where a burst begins


class Filtering(NamedTuple):
    fixes: Array
    steps: Array
    targets: Array  # (steps, targets)
    phases: Array  # (tracks, phases), float32; all zero until a track's first observation


class Found(NamedTuple):
    shares: Array  # (fixes, states)
    likeliest: Array  # (fixes,)
    evidence: Array  # (steps + 1, states): log likelihoods less their largest. The last row is scratch.
    weighed: Weighed  # with no rows unless learning


class Scratch(NamedTuple):
    phases: Array
    spare: Array  # as long as `phases`
    likelihoods: Array  # by state
    steered: Array  # by state: the chance that the turn was not a random one


class Seen(NamedTuple):
    excess: float  # speed above the floor
    log_excess: float
    trust: float  # the power of the turn's density; 0 when there is no turn
    cosine: float


@inline
def _predict(chain: Chain, transitions: int, scratch: Scratch) -> None:
    phases, spare = scratch.phases, scratch.spare
    for _ in range(transitions if transitions < tuning.MOST_TRANSITIONS else 1):
        for phase in range(len(phases)):
            spare[phase] = 0.0
            for edge in range(chain.bounds[phase], chain.bounds[phase + 1]):
                spare[phase] += phases[chain.source[edge]] * chain.chance[edge]
        for phase in range(len(phases)):
            phases[phase] = spare[phase] if transitions < tuning.MOST_TRANSITIONS else chain.initial[phase]


@inline
def _see(walk: LiveWalk, speed: float, turn: float, reliability: float) -> Seen:
    excess = speed - walk.floor
    if excess <= 0.0:
        return Seen(0.0, 0.0, 0.0, 0.0)
    if math.isnan(turn):
        return Seen(excess, fast_log(max(excess, 1e-300)), 0.0, 0.0)
    return Seen(excess, fast_log(max(excess, 1e-300)), walk.turn_trust * reliability, math.cos(turn))


@inline
def _consensus(kappa: Array, step: Record, targets: Array) -> float:
    """With targets: log density of the heading, relative to a uniform one."""
    along = across = 0.0
    for pull in range(len(kappa)):
        angle = step.heading - targets[pull - 1] if pull else step.turn
        if not math.isnan(angle):
            along += kappa[pull] * math.cos(angle)
            across += kappa[pull] * math.sin(angle)
    return along - bessel(math.sqrt(along * along + across * across))[0]


@inline
def _weigh(
    walk: LiveWalk, seen: Seen, given: Filtering, index: int, evidence: Array, scratch: Scratch
) -> None:
    top = -math.inf
    for state in range(len(evidence) if seen.trust else 0):  # apart, so that the states' series overlap
        agreement = walk.kappa[state, 0] * seen.cosine - walk.emissions[state].log_bessel
        if given.targets.shape[1]:
            agreement = _consensus(walk.kappa[state], given.steps[index], given.targets[index])
        scratch.steered[state] = fast_exp(agreement)
    for state in range(len(evidence)):
        emission = walk.emissions[state]
        evidence[state] = emission.still
        if seen.excess > 0.0:
            evidence[state] = emission.moved + emission.power * seen.log_excess - emission.rate * seen.excess
        if seen.trust:
            density = (1.0 - emission.stray) * scratch.steered[state]
            scratch.steered[state] = density / (density + emission.stray)
            evidence[state] += seen.trust * fast_log(density + emission.stray)
        top = max(top, evidence[state])
    for state in range(len(evidence)):
        evidence[state] = max(evidence[state] - top, -tuning.LARGEST_SURPRISE)
        scratch.likelihoods[state] = fast_exp(evidence[state])


@inline
def _update(walk: LiveWalk, scratch: Scratch) -> None:
    phases, total = scratch.phases, 0.0
    for phase in range(len(phases)):
        phases[phase] += walk.forgetting * (1.0 / len(phases) - phases[phase])
        phases[phase] *= scratch.likelihoods[walk.chain.state[phase]]
        total += phases[phase]
    for phase in range(len(phases)):
        phases[phase] /= total


@inline
def _keep(seen: Seen, scratch: Scratch, index: int, out: Weighed) -> None:
    for place, term in enumerate((seen.excess, seen.log_excess, seen.trust, seen.cosine)):
        out.terms[index, place] = term
    for state in range(len(scratch.likelihoods)):
        out.likelihoods[index, state] = scratch.likelihoods[state]
        out.steered[index, state] = scratch.steered[state] if seen.trust else 0.0


@inline
def _advance(walk: LiveWalk, given: Filtering, row: int, found: Found, scratch: Scratch) -> None:
    """Take in a fix that closes a step or starts a burst."""
    fix = given.fixes[row]
    stored, index, known = given.phases[fix.slot], fix.step, False
    for phase in range(len(stored)):
        scratch.phases[phase] = stored[phase]
        known = known or stored[phase] > 0.0
    if index >= 0:
        step = given.steps[index]
        elapsed, seen = step.duration, _see(walk, step.speed, step.turn, step.reliability)
    else:
        elapsed, seen = fix.interval, _see(walk, fix.speed if fix.reported else 0.0, np.nan, 0.0)
    observed = index >= 0 or (fix.reported and walk.uses_lone_speed)
    if not (known or observed):
        return
    transitions = (
        int(min(max(1.0, elapsed / walk.step + 0.5), tuning.MOST_TRANSITIONS))
        if known
        else tuning.MOST_TRANSITIONS
    )
    _predict(walk.chain, transitions, scratch)
    if observed:
        _weigh(walk, seen, given, index, found.evidence[index], scratch)
        _update(walk, scratch)
    if len(found.weighed.terms) and index >= 0:
        _keep(seen, scratch, index, found.weighed)
    for phase in range(len(stored)):
        stored[phase] = scratch.phases[phase]


@lean_kernel
def filter_walk(walk: LiveWalk, given: Filtering, found: Found, scratch: Scratch) -> None:
    fixes, stored, shares, likeliest = given.fixes, given.phases, found.shares, found.likeliest
    states = shares.shape[1]
    each = stored.shape[1] // states
    for row in range(len(fixes)):
        fix, best = fixes[row], 0
        if fix.step >= 0 or fix.starts_burst:
            _advance(walk, given, row, found, scratch)
        for state in range(states):
            shares[row, state] = 0.0
            for phase in range(state * each, (state + 1) * each):
                shares[row, state] += stored[fix.slot, phase]
            best = state if shares[row, state] > shares[row, best] else best
        likeliest[row] = best
        if shares[row, best] == 0.0:
            likeliest[row] = -1
            for state in range(states):
                shares[row, state] = np.nan
