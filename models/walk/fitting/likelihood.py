"""Each state's density of the observations, and the passes of the chain over them."""

import math
from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.walk import chain
from wakeline.kernels.walk.von_mises import LOG_CIRCLE, bessel, log_normalisers
from wakeline.models.walk import observations as row
from wakeline.models.walk.observations import Observations
from wakeline.models.walk.parameters import Walk

# No state is quite impossible, so one wild step cannot leave the filter with nothing to normalise.
_LEAST_LOG_RATIO = -300.0
_TINY = 1e-300


class Filtered(NamedTuple):
    log_likelihood: float
    likelihoods: Array  # (states, rows), each row scaled by its largest
    phases: Array  # (rows, phases), summing to `scales`
    scales: Array


class Smoothed(NamedTuple):
    log_likelihood: float
    states: Array  # (states, rows)
    moves: Array  # (phases, phases): expected transitions


def linear_terms(walk: Walk, simple: bool) -> Array:
    """(states, rows of the table): the part of the log density that is linear in the observations."""
    terms = np.zeros((walk.states, row.COSINES + walk.kappa.shape[1]))
    terms[:, row.MOVED] = np.log(np.maximum(1 - walk.zero_mass, _TINY)) - walk.shape * np.log(walk.scale)
    terms[:, row.STILL] = np.log(np.maximum(walk.zero_mass, _TINY))
    terms[:, row.LOG_LENGTH] = walk.shape - 1
    if walk.family == "weibull":
        terms[:, row.MOVED] += np.log(walk.shape)
    else:
        terms[:, row.MOVED] -= [math.lgamma(shape) for shape in walk.shape]
        terms[:, row.LENGTH] = -1 / walk.scale
    if simple:
        terms[:, row.DIRECTED] = [-LOG_CIRCLE - bessel(math.hypot(*kappa))[0] for kappa in walk.kappa]
    terms[:, row.COSINES :] = walk.kappa
    return terms


def log_densities(walk: Walk, data: Observations) -> Array:
    """(states, rows). What is missing counts as a factor of 1."""
    terms = linear_terms(walk, data.simple)
    if data.simple and walk.stray is None and data.trust is None:
        densities = terms @ data.table
    else:
        directions = consensus_log_densities(walk, data)
        if walk.stray is not None:
            stray = walk.stray[:, None]
            directions = np.log((1 - stray) * np.exp(directions) + stray / (2 * np.pi) + _TINY)
        densities = terms[:, : row.DIRECTED] @ data.table[: row.DIRECTED]
        densities += directions * direction_weights(data)
    if walk.family == "weibull":
        powers = walk.shape[:, None] * (data.table[row.LOG_LENGTH] - np.log(walk.scale)[:, None])
        densities -= np.exp(np.minimum(powers, 600.0)) * data.table[row.MOVED]
    return densities


def direction_weights(data: Observations) -> Array:
    return data.table[row.DIRECTED] * (1.0 if data.trust is None else data.trust)


def consensus_log_densities(walk: Walk, data: Observations) -> Array:
    """(states, rows): the von Mises density of each direction."""
    along = walk.kappa @ data.cosines
    if data.simple:
        return along + linear_terms(walk, True)[:, row.DIRECTED, None]
    normalisers = np.empty(along.size)
    log_normalisers(along.ravel(), (walk.kappa @ data.sines).ravel(), normalisers)
    return along - normalisers.reshape(along.shape)


def run_filter(walk: Walk, data: Observations) -> Filtered:
    return filter_densities(walk, log_densities(walk, data), data.starts)


def filter_densities(walk: Walk, densities: Array, starts: Array) -> Filtered:
    """Takes over the memory of `densities`."""
    largest = densities.max(axis=0)
    densities -= largest
    likelihoods = np.exp(np.maximum(densities, _LEAST_LOG_RATIO, out=densities), out=densities)
    phases, scales = np.empty((len(starts), len(walk.chain.state))), np.empty(len(starts))
    chain.forward(walk.chain, likelihoods, starts, phases, scales)
    return Filtered(float(largest.sum() + np.log(scales, out=largest).sum()), likelihoods, phases, scales)


def run_smoother(walk: Walk, data: Observations) -> Smoothed:
    log_likelihood, likelihoods, phases, scales = run_filter(walk, data)
    edges = walk.chain
    states, on_edges = np.zeros_like(likelihoods), np.zeros(len(edges.chance))
    chain.backward(edges, likelihoods, data.starts, phases, scales, states, on_edges)
    moves = np.zeros_like(walk.phase_transition)
    moves[edges.source, np.repeat(np.arange(len(moves)), np.diff(edges.bounds))] = on_edges
    return Smoothed(log_likelihood, states, moves)
