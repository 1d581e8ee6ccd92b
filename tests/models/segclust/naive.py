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


def live_breaks(signals, hold, price, reach, second_looks):
    """(step of detection, first step of the new phase) for (steps, 2) signals, skipping no window."""

    def cost(rows):
        return len(rows) * np.log1p(rows.var(axis=0)).sum()

    def holds(rows, cut):
        old, new = (
            np.array([log_density(row, side.mean(axis=0), np.sqrt(1 + side.var(axis=0))) for row in rows])
            for side in (rows[:cut], rows[cut:])
        )
        return min(sum((old - new)[:cut] > 0.5), sum((new - old)[cut:] > 0.5)) >= hold

    def cheapest(rows):
        best = {0: (0.0, [0])}
        for end in range(hold, len(rows) + 1):
            starts = [start for start in best if start <= end - hold]
            best[end] = min((best[at][0] + cost(rows[at:end]) + price, [*best[at][1], end]) for at in starts)
        return best[len(rows)][1]

    found, first = [], 0
    for step in range(len(signals)):
        first = max(first, step + 1 - reach)
        rows = signals[first : step + 1]
        if len(rows) < 2 * hold:
            continue
        split, cut = min((cost(rows[:at]) + cost(rows[at:]), at) for at in range(hold, len(rows) - hold + 1))
        saving = cost(rows) - split
        if saving > price / 2 if second_looks[step] else saving > price and holds(rows, cut):
            cuts = [cut for cut, end in pairwise(cheapest(rows)[1:]) if holds(rows[:end], cut)]
            if cuts:
                first += cuts[0]
                found.append((step, first))
    return found
