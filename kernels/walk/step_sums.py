"""The expected sufficient statistics of the live walk, smoothed without looking back.

Each track keeps what its statistics would be if it were in each phase now, less what has been counted. Every
step then counts its own share and corrects the earlier ones (Cappé's forward recursion, 2011), so that the
total is what the batch smoother would give.
"""

import math
from typing import NamedTuple

import numpy as np

from wakeline.kernels.codecs.byte_moves import copy_bytes
from wakeline.kernels.jit import Array, Record, inline, lean_kernel
from wakeline.kernels.row_sums import sum_rows
from wakeline.kernels.walk import tuning
from wakeline.kernels.walk.chain import Chain

# Columns of the sums that a state learns from.
MOVED, STILL, LOG_EXCESS, EXCESS, TURNS, STEERED, COSINE = range(7)
SUMS = 7


class Weighed(NamedTuple):
    """What the filter found of each step."""

    terms: Array  # (steps, 4): speed above the floor, its log, the power of the turn's density, its cosine
    likelihoods: Array  # (steps, states)
    steered: Array  # (steps, states): the chance that the turn was not a random one


class Trails(NamedTuple):
    phases: Array  # (tracks, phases): a filter that does not forget, as training's does not
    # (tracks, phases, totals padded to LANES). With no columns, steps count as filtered, uncorrected.
    owed: Array


class Tally(NamedTuple):
    totals: Array  # each state's sums, then the transitions on each edge of the chain
    switches: Array  # sums of the filtered chance that a step changed state, and of its square
    pulling: Array  # (states, steps): the weight of each direction in each state's pulls
    phases: Array  # scratch, as are the rest
    owed: Array  # float32, like a track's
    shares: Array  # float32, by phase


@inline
def _edges_into(chain: Chain, phase: int) -> range:
    """Unsigned, which spares each use the check for a place counted from the end."""
    return range(np.uint64(chain.bounds[phase]), np.uint64(chain.bounds[phase + 1]))


@inline
def _flow(chain: Chain, phases: Array, edge: int) -> float:
    return phases[np.uint64(chain.source[edge])] * chain.chance[edge]


@inline
def _move_on(chain: Chain, weight: float, phases: Array, owed: Array, tally: Tally) -> None:
    """One transition, with nothing seen."""
    edges = np.uint64(len(tally.totals) - len(chain.chance))
    for phase in range(len(phases)):
        total = 1e-300
        for edge in _edges_into(chain, phase):
            total += _flow(chain, phases, edge)
        tally.phases[phase] = total
        if not owed.shape[1]:
            continue
        for source in range(len(phases)):
            tally.shares[source] = 0.0
        for edge in _edges_into(chain, phase):
            tally.shares[np.uint64(chain.source[edge])] += _flow(chain, phases, edge) / total
        sum_rows(tally.owed[phase], tally.shares, owed)
        for edge in _edges_into(chain, phase):
            tally.owed[phase, edges + edge] += _flow(chain, phases, edge) / total * weight
    for phase in range(len(phases)):
        phases[phase] = tally.phases[phase]
    copy_bytes(owed, 0, tally.owed, 0, owed.size * owed.itemsize)


@inline
def _count_last_move(chain: Chain, weight: float, phases: Array, likelihoods: Array, tally: Tally) -> None:
    total, switched, edges = 1e-300, 0.0, np.uint64(len(tally.totals) - len(chain.chance))
    for phase in range(len(phases)):
        for edge in _edges_into(chain, phase):
            flow = _flow(chain, phases, edge) * likelihoods[chain.state[phase]]
            total += flow
            switched += flow * (chain.state[chain.source[edge]] != chain.state[phase])
    tally.switches[0] += weight * switched / total
    tally.switches[1] += weight * (switched / total) ** 2
    for phase in range(0 if tally.owed.shape[1] else len(phases)):
        for edge in _edges_into(chain, phase):
            flow = _flow(chain, phases, edge) * likelihoods[chain.state[phase]]
            tally.totals[edges + edge] += weight * flow / total


@inline
def _add(sums: Array, first: int, share: float, terms: Array, steered: float) -> None:
    excess, log_excess, trust, cosine = terms[0], terms[1], terms[2], terms[3]
    sums = sums[first:]
    sums[MOVED if excess > 0.0 else STILL] += share
    sums[LOG_EXCESS] += share * log_excess
    sums[EXCESS] += share * excess
    sums[TURNS] += share * trust
    sums[STEERED] += share * trust * steered
    sums[COSINE] += share * trust * steered * cosine


@inline
def _settle(phases: Array, owed: Array, tally: Tally) -> None:
    """Count what is owed on average over the phases."""
    due = tally.owed[0]
    sum_rows(due, phases, owed)
    for column in range(len(tally.totals)):
        tally.totals[column] += due[column]
    for phase in range(len(phases)):
        for column in range(len(due)):
            owed[phase, column] -= due[column]


@inline
def transitions_in(step: Record, model_step: float) -> int:
    return int(min(max(1.0, math.floor(step.duration / model_step + 0.5)), tuning.MOST_TRANSITIONS))


@lean_kernel
def sum_steps(
    chain: Chain, model_step: float, steps: Array, seen: Weighed, trails: Trails, tally: Tally
) -> None:
    for index in range(len(steps)):
        step, likelihoods = steps[index], seen.likelihoods[index]
        phases, owed, total = trails.phases[step.slot], trails.owed[step.slot], 0.0
        for phase in range(len(phases)):
            total += phases[phase]
        if step.starts_burst or total == 0.0:
            for phase in range(len(phases)):
                phases[phase] = chain.initial[phase]
                for column in range(owed.shape[1]):
                    owed[phase, column] = 0.0
        else:
            transitions = transitions_in(step, model_step)
            for left in range(transitions, 0, -1):
                if left == 1:  # unless it is smoothed, the last transition of a long step stands for all
                    _count_last_move(chain, step.weight * transitions, phases, likelihoods, tally)
                _move_on(chain, step.weight, phases, owed, tally)
        total = 1e-300
        for phase in range(len(phases)):
            total += phases[phase] * likelihoods[chain.state[phase]]
        for phase in range(len(phases)):
            state = chain.state[phase]
            phases[phase] = share = phases[phase] * likelihoods[state] / total
            terms, steered = seen.terms[index], seen.steered[index, state]
            tally.pulling[state, index] += step.weight * share * terms[2] * steered
            if owed.shape[1]:
                _add(owed[phase], SUMS * state, step.weight, terms, steered)
            else:
                _add(tally.totals, SUMS * state, step.weight * share, terms, steered)
        if owed.shape[1]:
            _settle(phases, owed, tally)


@lean_kernel
def count_moves(chain: Chain, flows: Array, moves: Array, stays: Array) -> None:
    """Add each edge's flow to the `moves` between states, and to the `stays` that went on or ended."""
    ages = stays.shape[2]
    for phase in range(len(chain.state)):
        for edge in _edges_into(chain, phase):
            (before, age), after = divmod(chain.source[edge], ages), chain.state[phase]
            moves[before, after] += flows[edge]
            stays[int(before != after), before, age] += flows[edge]
