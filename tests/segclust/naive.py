"""Slow, obvious twins of the segmentation kernels."""

from itertools import combinations, pairwise, product

import numpy as np


def all_bounds(rows, segments, min_length):
    for breaks in combinations(range(min_length, rows - min_length + 1), segments - 1):
        bounds = (0, *breaks, rows)
        if min(np.diff(bounds)) >= min_length:
            yield bounds


def best_bounds(score, rows, segments, min_length):
    """The largest sum of `score(start, end)`, and its bounds, by trying every segmentation."""
    scores = {(start, end): score(start, end) for start, end in combinations(range(rows + 1), 2)}
    return max(
        (sum(scores[pair] for pair in pairwise(bounds)), bounds)
        for bounds in all_bounds(rows, segments, min_length)
    )


def log_density(values, means, sds):
    return np.nansum(-0.5 * ((values - means) / sds) ** 2 - np.log(sds) - 0.5 * np.log(2 * np.pi))


def gaussian_score(values, min_sd):
    return log_density(values, values.mean(axis=0), np.maximum(values.std(axis=0), min_sd))


def mixture_score(values, shares, means, sds):
    parts = [
        np.log(share) + log_density(values, mean, sd)
        for share, mean, sd in zip(shares, means, sds, strict=True)
    ]
    return np.logaddexp.reduce(parts)


def agreement(labels, truth):
    """The share of equal labels under the best one-to-one renaming."""
    counts = np.zeros((max(labels) + 1, max(truth) + 1))
    np.add.at(counts, (labels, truth), 1)
    counts = counts if len(counts) <= counts.shape[1] else counts.T
    names = (row for row in product(range(counts.shape[1]), repeat=len(counts)) if len(set(row)) == len(row))
    return max(counts[range(len(counts)), row].sum() for row in names) / len(labels)
