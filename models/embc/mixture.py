"""Gaussian clusters that each own a box of low and high values, and the rows that they label."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from wakeline.kernels.embc.embc_iteration import log_densities, normalise
from wakeline.kernels.jit import Array


def cluster_names(variables: int) -> tuple[str, ...]:
    return tuple("".join(letters) for letters in product("LH", repeat=variables))


def neighbours(variables: int) -> list[tuple[int, int, int]]:
    """(variable, low cluster, high cluster) for each delimiter, by variable and then by the other letters."""
    bits = [1 << (variables - 1 - variable) for variable in range(variables)]
    clusters = range(1 << variables)
    return [(place, low, low | bit) for place, bit in enumerate(bits) for low in clusters if not low & bit]


class Rows:
    """Observations as (variables, rows) columns, grouped by which of their values are missing."""

    def __init__(self, columns: Array) -> None:
        self.columns = columns
        self.seen = ~np.isnan(columns)
        self.variables, self.count = columns.shape

    @cached_property
    def patterns(self) -> list[tuple[Array, Array, Array]]:
        """For each pattern: the variables that are there, its rows, and their values."""
        codes = (self.seen << np.arange(self.variables)[:, None]).sum(axis=0)
        found = []
        for code in np.flatnonzero(np.bincount(codes)):
            rows = np.flatnonzero(codes == code)
            present = np.flatnonzero(self.seen[:, rows[0]])
            found.append((present, rows, np.ascontiguousarray(self.columns[np.ix_(present, rows)])))
        return found


class Labelled(NamedTuple):
    weights: Array  # (clusters, rows)
    labels: Array
    log_likelihood: float


@dataclass
class Clusters:
    """A cluster that has vanished has a prior of 0."""

    priors: Array
    means: Array  # (clusters, variables)
    covariances: Array
    boxes: Array  # (clusters, 2, variables): least and greatest values

    def delimiters(self) -> Array:
        """(variables, pairs of clusters), in the order of `neighbours`."""
        variables = self.means.shape[1]
        faces = [self.boxes[low, 1, variable] for variable, low, _ in neighbours(variables)]
        return np.reshape(faces, (variables, -1))

    def gaussians(self, present: Array) -> tuple[Array, Array]:
        """Precisions over the `present` variables, and the log of each prior times its peak density."""
        covariances = self.covariances[:, present[:, None], present]
        with np.errstate(divide="ignore"):
            constants = np.log(self.priors) - 0.5 * np.linalg.slogdet(2 * math.pi * covariances)[1]
        return np.linalg.inv(covariances), constants

    def label(self, rows: Rows) -> Labelled:
        """Missing values are integrated out."""
        densities = np.empty((len(self.priors), rows.count))
        for present, places, values in rows.patterns:
            means = np.ascontiguousarray(self.means[:, present])
            part = log_densities(values, means, *self.gaussians(present))
            if len(places) == rows.count:
                densities = part
            else:
                densities[:, places] = part
        labels = np.zeros(rows.count, np.int64)
        return Labelled(densities, labels, normalise(densities, labels))
