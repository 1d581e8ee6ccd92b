"""The walk's likelihood written the slow, obvious way."""

from itertools import product

import numpy as np
from scipy import stats


def densities(model, length, heading, targets, weights):
    """(rows, states) for one track."""
    result = np.ones((len(length), len(model.shape_)))
    family = stats.weibull_min if model.steps == "weibull" else stats.gamma
    for row, state in np.ndindex(result.shape):
        if length[row] == 0:
            result[row, state] = model.zero_mass_[state]
            continue
        if length[row] > 0:
            moved = family.pdf(length[row], model.shape_[state], scale=model.scale_[state])
            result[row, state] = (1 - model.zero_mass_[state]) * moved
        previous = heading[row - 1] + model.turn_mean_[state] if row and length[row - 1] != 0 else np.nan
        pulls = (
            model.kappa_[state] * np.append(1, weights[row]) * np.exp(1j * np.append(previous, targets[row]))
        )
        if not np.isnan(heading[row]) and not np.isnan(pulls).all():
            consensus = 1e-12 if np.isnan(previous) else np.nansum(pulls)
            result[row, state] *= stats.vonmises.pdf(heading[row], abs(consensus), loc=np.angle(consensus))
    return result


def path_chance(model, path):
    chance = model.initial_[path[0]]
    if model.dwell == "markov":
        return chance * np.prod(model.transition_[path[:-1], path[1:]])
    stays = np.split(path, np.flatnonzero(np.diff(path)) + 1)
    for number, stay in enumerate(stays):
        extra = stats.nbinom(model.dwell_size_[stay[0]], model.dwell_probability_[stay[0]])
        if number + 1 == len(stays):
            return chance * extra.sf(len(stay) - 2)
        chance *= extra.pmf(len(stay) - 1) * model.transition_[stay[0], stays[number + 1][0]]
    raise AssertionError


def every_path(model, table):
    """All paths, and each one's joint density with the observations."""
    paths = np.array(list(product(range(table.shape[1]), repeat=len(table))))
    return paths, np.array(
        [path_chance(model, path) * table[np.arange(len(table)), path].prod() for path in paths]
    )
