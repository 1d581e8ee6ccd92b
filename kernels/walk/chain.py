"""Filter, smoother and Viterbi for a hidden chain. They see likelihoods only, never an emission family."""

import math
from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Array, kernel, vector_kernel


class Chain(NamedTuple):
    """A sparse Markov chain over phases, each of which belongs to one state.

    A Markov model has one phase a state; a semi-Markov one has a phase for each step of a stay.
    Edges are sorted by the phase that they enter, and those entering phase p are `bounds[p]:bounds[p + 1]`.
    """

    state: Array  # (phases,) uint32
    initial: Array  # (phases,)
    bounds: Array  # (phases + 1,) uint32
    source: Array  # (edges,) uint32
    chance: Array  # (edges,)


@vector_kernel
def forward(chain: Chain, likelihoods: Array, starts: Array, filtered: Array, scales: Array) -> None:
    """Fill `filtered` (rows, phases), left unnormalised: each row sums to its entry of `scales`.

    `likelihoods` is (states, rows). Normalising a row late keeps the division off the critical path.
    """
    state, initial, bounds, source, chance = chain
    shrink = 1.0
    for row in range(len(starts)):
        total = 0.0
        for phase in range(len(state)):
            predicted = initial[phase]
            if not starts[row]:
                predicted, edge = 0.0, np.uint64(bounds[phase])
                while edge < bounds[phase + 1]:
                    predicted += filtered[np.uint64(row - 1), source[edge]] * chance[edge]
                    edge += np.uint64(1)
                predicted *= shrink
            filtered[row, phase] = predicted * likelihoods[state[phase], row]
            total += filtered[row, phase]
        scales[row] = total
        shrink = 1.0 / total


@vector_kernel
def backward(
    chain: Chain,
    likelihoods: Array,
    starts: Array,
    filtered: Array,
    scales: Array,
    smoothed: Array,
    moves: Array,
) -> None:
    """From what `forward` left, add to `smoothed` (states, rows) and to the expected `moves` on each edge."""
    state, _, bounds, source, chance = chain
    ahead, arriving = np.ones(len(state)), np.empty(len(state))
    for back in range(len(starts)):
        row = np.uint64(len(starts) - 1 - back)
        shrink = 1.0 / scales[row]
        for phase in range(len(state)):
            smoothed[state[phase], row] += filtered[row, phase] * shrink * ahead[phase]
            arriving[phase] = ahead[phase] * (likelihoods[state[phase], row] * shrink)
            ahead[phase] = 1.0 if starts[row] else 0.0
        if starts[row]:
            continue
        before = row - np.uint64(1)
        shrink = 1.0 / scales[before]
        for phase in range(len(state)):
            edge = np.uint64(bounds[phase])
            while edge < bounds[phase + 1]:
                flow = chance[edge] * arriving[phase]
                ahead[source[edge]] += flow
                moves[edge] += flow * (filtered[before, source[edge]] * shrink)
                edge += np.uint64(1)


@kernel
def viterbi(chain: Chain, log_likelihoods: Array, starts: Array, path: Array) -> None:
    """The likeliest sequence of states; the lowest on ties."""
    state, initial, bounds, source, chance = chain
    log_chance = np.log(chance)
    came_from = np.zeros((len(starts), len(state)), np.int16)
    best, previous = np.zeros(len(state)), np.zeros(len(state))
    for row in range(len(starts)):
        best, previous = previous, best
        for phase in range(len(state)):
            if starts[row]:
                top, came_from[row, phase] = np.log(initial[phase]), np.argmax(previous)
            else:
                top = -math.inf
                for edge in range(bounds[phase], bounds[phase + 1]):
                    if previous[source[edge]] + log_chance[edge] > top:
                        top, came_from[row, phase] = previous[source[edge]] + log_chance[edge], source[edge]
            best[phase] = top + log_likelihoods[state[phase], row]
    phase = int(np.argmax(best))
    for row in range(len(starts) - 1, -1, -1):
        path[row] = state[phase]
        phase = came_from[row, phase]
