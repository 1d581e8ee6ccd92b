"""The von Mises density of a direction that several pulls agree on."""

import math

import numpy as np

from wakeline.kernels.jit import Array, kernel

LOG_CIRCLE = math.log(2.0 * math.pi)
LARGEST_KAPPA = 1000.0


@kernel
def bessel(kappa: float) -> tuple[float, float]:
    """log I0(kappa), and the mean resultant length I1 / I0, for kappa >= 0."""
    term = zeroth = first = 1.0
    if kappa < 18.0:
        quarter, order = 0.25 * kappa * kappa, 1.0
        while term > 1e-16 * zeroth:
            term *= quarter / (order * order)
            order += 1.0
            zeroth += term
            first += term / order
        return math.log(zeroth), 0.5 * kappa * first / zeroth
    for order in range(1, 20):
        term *= (2 * order - 1) ** 2 / (8.0 * order * kappa)
        zeroth += term
        first -= term * (2 * order + 1) / (2 * order - 1)
    return kappa + math.log(zeroth / math.sqrt(2.0 * math.pi * kappa)), first / zeroth


@kernel
def concentration(resultant: float) -> float:
    """The kappa whose mean cosine is `resultant`, with its sign."""
    length = min(abs(resultant), 1.0 - 0.5 / LARGEST_KAPPA)
    if length < 1e-8:
        return 2.0 * resultant
    kappa = length * (2.0 - length * length) / (1.0 - length * length)
    for _ in range(5):
        mean = bessel(kappa)[1]
        kappa -= (mean - length) / (1.0 - mean / kappa - mean * mean)
    return math.copysign(kappa, resultant)


@kernel
def log_normalisers(along: Array, across: Array, out: Array) -> None:
    """log(2 pi I0) of each consensus vector's length."""
    for row in range(len(out)):
        out[row] = LOG_CIRCLE + bessel(math.sqrt(along[row] ** 2 + across[row] ** 2))[0]


@kernel
def consensus_score(
    cosines: Array, sines: Array, weights: Array, kappa: Array, slope: Array, information: Array
) -> float:
    """The weighted log-likelihood of `kappa`, less a constant. Adds its gradient and Fisher information.

    `cosines` and `sines` are (pulls, rows): each pull's vector, in the frame of the direction taken.
    """
    pulls, total = len(kappa), 0.0
    parallel, normal = np.empty(pulls), np.empty(pulls)
    for row in range(len(weights)):
        weight = weights[row]
        along = across = 0.0
        for pull in range(pulls):
            along += kappa[pull] * cosines[pull, row]
            across += kappa[pull] * sines[pull, row]
        length = math.sqrt(along * along + across * across)
        log_bessel, mean = bessel(length)
        total += weight * (along - log_bessel)
        along, across, spread = (
            (along / length, across / length, mean / length) if length > 1e-9 else (1.0, 0.0, 0.5)
        )
        for pull in range(pulls):
            parallel[pull] = cosines[pull, row] * along + sines[pull, row] * across
            normal[pull] = sines[pull, row] * along - cosines[pull, row] * across
            slope[pull] += weight * (cosines[pull, row] - mean * parallel[pull])
        for pull in range(pulls):
            for other in range(pulls):
                information[pull, other] += weight * (
                    (1.0 - spread - mean * mean) * parallel[pull] * parallel[other]
                    + spread * normal[pull] * normal[other]
                )
    return total
