"""The expected sufficient statistics of the live walk, smoothed without looking back.

Each track keeps what its statistics would be if it were in each phase now, less what has been counted. Every
step then counts its own share and corrects the earlier ones (Cappé's forward recursion, 2011), so that the
total is what the batch smoother would give.
"""

import math
from typing import NamedTuple

from wakeline.kernels.jit import Array, Record, inline, lean_kernel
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
    owed: Array  # (tracks, phases, totals); with no columns, steps count as filtered and are not corrected


class Tally(NamedTuple):
    totals: Array  # each state's sums, then the transitions on each edge of the chain
    switches: Array  # sums of the filtered chance that a step changed state, and of its square
    pulling: Array  # (states, steps): the weight of each direction in each state's pulls
    phases: Array  # scratch, as are the rest
    owed: Array


@inline
def _move_on(chain: Chain, weight: float, phases: Array, owed: Array, tally: Tally) -> None:
    """One transition, with nothing seen."""
    edges = len(tally.totals) - len(chain.chance)
    for phase in range(len(phases)):
        total = 1e-300
        for edge in range(chain.bounds[phase], chain.bounds[phase + 1]):
            total += phases[chain.source[edge]] * chain.chance[edge]
        tally.phases[phase] = total
        for column in range(owed.shape[1]):
            tally.owed[phase, column] = 0.0
        for edge in range(chain.bounds[phase], chain.bounds[phase + 1] if owed.shape[1] else 0):
            source = chain.source[edge]
            share = phases[source] * chain.chance[edge] / total
            for column in range(owed.shape[1]):
                tally.owed[phase, column] += share * owed[source, column]
            tally.owed[phase, edges + edge] += share * weight
    for phase in range(len(phases)):
        phases[phase] = tally.phases[phase]
        for column in range(owed.shape[1]):
            owed[phase, column] = tally.owed[phase, column]


@inline
def _count_last_move(chain: Chain, weight: float, phases: Array, likelihoods: Array, tally: Tally) -> None:
    total, switched, edges = 1e-300, 0.0, len(tally.totals) - len(chain.chance)
    for phase in range(len(phases)):
        for edge in range(chain.bounds[phase], chain.bounds[phase + 1]):
            flow = phases[chain.source[edge]] * chain.chance[edge] * likelihoods[chain.state[phase]]
            total += flow
            switched += flow * (chain.state[chain.source[edge]] != chain.state[phase])
    tally.switches[0] += weight * switched / total
    tally.switches[1] += weight * (switched / total) ** 2
    for phase in range(0 if tally.owed.shape[1] else len(phases)):
        for edge in range(chain.bounds[phase], chain.bounds[phase + 1]):
            flow = phases[chain.source[edge]] * chain.chance[edge] * likelihoods[chain.state[phase]]
            tally.totals[edges + edge] += weight * flow / total


@inline
def _add(sums: Array, first: int, share: float, terms: Array, steered: float) -> None:
    excess, log_excess, trust, cosine = terms[0], terms[1], terms[2], terms[3]
    sums[first + (MOVED if excess > 0.0 else STILL)] += share
    sums[first + LOG_EXCESS] += share * log_excess
    sums[first + EXCESS] += share * excess
    sums[first + TURNS] += share * trust
    sums[first + STEERED] += share * trust * steered
    sums[first + COSINE] += share * trust * steered * cosine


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
        for column in range(owed.shape[1]):
            due = 0.0
            for phase in range(len(phases)):
                due += phases[phase] * owed[phase, column]
            tally.totals[column] += due
            for phase in range(len(phases)):
                owed[phase, column] -= due
