"""EM for a mixture of diagonal Gaussians whose observations are whole segments."""

import math
from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Array, kernel

_LEAST_SHARE = 1e-12


class Moments(NamedTuple):
    """Each is (segments, variables). Values are in units of their variable's least deviation."""

    counts: Array
    means: Array
    squares: Array  # about the mean


class Mixture(NamedTuple):
    shares: Array  # (clusters,)
    means: Array  # (clusters, variables)
    variances: Array


@kernel
def segment_moments(columns: Array, bounds: Array) -> Moments:
    """Segment i covers `bounds[i]` to `bounds[i + 1]`. NaN is left out."""
    shape = (len(bounds) - 1, len(columns))
    counts, means, squares = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    for segment in range(shape[0]):
        for variable in range(shape[1]):
            count = total = square = 0.0
            values = columns[variable, bounds[segment] : bounds[segment + 1]]
            for value in values:
                if not math.isnan(value):
                    count += 1.0
                    total += value
            mean = total / max(count, 1.0)
            for value in values:
                if not math.isnan(value):
                    square += (value - mean) ** 2
            counts[segment, variable], means[segment, variable] = count, mean
            squares[segment, variable] = square
    return Moments(counts, means, squares)


@kernel
def _expect(moments: Moments, mixture: Mixture, posterior: Array) -> float:
    counts, means, squares = moments
    segments, clusters = posterior.shape
    for cluster in range(clusters):
        log_share = math.log(mixture.shares[cluster])
        for segment in range(segments):
            posterior[segment, cluster] = log_share
        for variable in range(counts.shape[1]):
            centre, variance = mixture.means[cluster, variable], mixture.variances[cluster, variable]
            log_variance = math.log(variance)
            for segment in range(segments):
                count = counts[segment, variable]
                scatter = squares[segment, variable] + count * (means[segment, variable] - centre) ** 2
                posterior[segment, cluster] -= 0.5 * (count * log_variance + scatter / variance)
    log_likelihood = 0.0
    for segment in range(segments):
        peak, total = -np.inf, 0.0
        for cluster in range(clusters):
            peak = max(peak, posterior[segment, cluster])
        for cluster in range(clusters):
            posterior[segment, cluster] = math.exp(posterior[segment, cluster] - peak)
            total += posterior[segment, cluster]
        for cluster in range(clusters):
            posterior[segment, cluster] /= total
        log_likelihood += peak + math.log(total)
    return log_likelihood


@kernel
def maximise(moments: Moments, posterior: Array, mixture: Mixture) -> None:
    """Where a cluster has seen under two values of a variable, it keeps that mean and variance."""
    counts, means, squares = moments
    segments, clusters = posterior.shape
    for cluster in range(clusters):
        share = 0.0
        for segment in range(segments):
            share += posterior[segment, cluster] / segments
        mixture.shares[cluster] = max(share, _LEAST_SHARE)
        for variable in range(counts.shape[1]):
            count = total = scatter = 0.0
            for segment in range(segments):
                weight = posterior[segment, cluster] * counts[segment, variable]
                count += weight
                total += weight * means[segment, variable]
            if count < 1.5:
                continue
            for segment in range(segments):
                between = counts[segment, variable] * (means[segment, variable] - total / count) ** 2
                scatter += posterior[segment, cluster] * (squares[segment, variable] + between)
            mixture.means[cluster, variable] = total / count
            mixture.variances[cluster, variable] = max(scatter / count, 1.0)


@kernel
def fit_mixture(moments: Moments, mixture: Mixture, posterior: Array) -> float:
    """Improve `mixture` in place and fill `posterior`. The log-likelihood leaves out ln(2 pi) / 2 a value."""
    log_likelihood = _expect(moments, mixture, posterior)
    for _ in range(500):
        maximise(moments, posterior, mixture)
        before, log_likelihood = log_likelihood, _expect(moments, mixture, posterior)
        if log_likelihood - before < 1e-7:
            break
    return log_likelihood
