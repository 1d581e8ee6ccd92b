"""The local step of the mixture of modes: responsibilities, summed as they are found."""

import numpy as np

from wakeline.kernels.fastmath import fast_exp, fast_log
from wakeline.kernels.jit import Array, vector_kernel

_BLOCK = 128
_NEGLIGIBLE = -40.0  # a log responsibility that no sum can feel


@vector_kernel
def sum_responsibilities(
    velocity: Array,
    spans: Array,
    shapes: Array,
    log_weights: Array,
    counts: Array,
    moments: Array,
    weights: Array,
    labels: Array,
) -> float:
    """Weigh each velocity against every mode, and return the sum of the log normalisers.

    spans: (tracks, 3) start, stop and stride. A row counts once for each row that it stands for.
    shapes: (modes, 6) mean, precision (xx, xy, yy) and constant of the expected log density.
    log_weights: (tracks, modes). Adds to counts (tracks, modes) and moments (modes, 5: x y xx xy yy).
    Unless they are empty, `weights` scale what each row adds, and `labels` gets each row's likeliest mode.
    """
    modes = len(shapes)
    x, y = np.empty(_BLOCK), np.empty(_BLOCK)
    best, total = np.empty(_BLOCK), np.empty(_BLOCK)
    share = np.empty((modes, _BLOCK))
    near, likeliest = np.empty(modes, np.bool_), np.empty(_BLOCK, np.int64)
    evidence = 0.0
    for track in range(len(spans)):
        start, stop, stride = spans[track, 0], spans[track, 1], spans[track, 2]
        for first in range(start, stop, _BLOCK * stride):
            size = min(_BLOCK, (stop - first + stride - 1) // stride)
            for i in range(size):
                x[i], y[i] = velocity[first + i * stride, 0], velocity[first + i * stride, 1]
                best[i], total[i] = -np.inf, 0.0
            for k in range(modes):
                mean_x, mean_y, level = shapes[k, 0], shapes[k, 1], shapes[k, 5] + log_weights[track, k]
                xx, xy, yy = 0.5 * shapes[k, 2], shapes[k, 3], 0.5 * shapes[k, 4]
                for i in range(size):
                    dx, dy = x[i] - mean_x, y[i] - mean_y
                    value = level - (xx * dx + xy * dy) * dx - yy * dy * dy
                    share[k, i] = value
                    best[i] = value if value > best[i] else best[i]
            for k in range(modes if len(labels) else 0):
                for i in range(size):
                    likeliest[i] = k if share[k, i] >= best[i] or k == 0 else likeliest[i]
            for i in range(size if len(labels) else 0):
                labels[first + i * stride] = likeliest[i]
            for k in range(modes):
                felt = 0
                for i in range(size):
                    felt += share[k, i] - best[i] > _NEGLIGIBLE
                near[k] = felt > 0
                if near[k]:
                    for i in range(size):
                        share[k, i] = fast_exp(max(share[k, i] - best[i], _NEGLIGIBLE))
                        total[i] += share[k, i]
            block = 0.0
            for i in range(size):
                block += best[i] + fast_log(total[i])
                total[i] = stride / total[i]
            evidence += stride * block
            for i in range(size if len(weights) else 0):
                total[i] *= weights[first + i * stride]
            for k in range(modes):
                if near[k]:
                    count = sum_x = sum_y = xx = xy = yy = 0.0
                    for i in range(size):
                        weight = share[k, i] * total[i]
                        count += weight
                        sum_x += weight * x[i]
                        sum_y += weight * y[i]
                        xx += weight * x[i] * x[i]
                        xy += weight * x[i] * y[i]
                        yy += weight * y[i] * y[i]
                    counts[track, k] += count
                    for place, value in enumerate((sum_x, sum_y, xx, xy, yy)):
                        moments[k, place] += value
    return evidence
