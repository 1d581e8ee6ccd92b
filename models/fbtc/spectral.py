"""Spectral clustering of standardised measures on their sparse neighbour graph."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, eigsh
from scipy.spatial import KDTree

from wakeline.kernels.fbtc import tuning
from wakeline.kernels.jit import Array
from wakeline.models.fbtc import kmeans


class Scaling(NamedTuple):
    """Caps, then standardises. A measure that is not used, or is constant, has weight 0."""

    low: Array
    high: Array
    centre: Array
    weight: Array

    @classmethod
    def fit(cls, measured: Array, used: Array, cap: float | None) -> "Scaling":
        low, high = np.full(measured.shape[1], -np.inf), np.full(measured.shape[1], np.inf)
        if cap is not None:
            # The bulk sets the caps: an outlier would otherwise widen its own.
            bulk = np.clip(measured, *np.quantile(measured, tuning.BULK, axis=0, method="inverted_cdf"))
            low, high = bulk.mean(axis=0) + cap * np.outer([-1, 1], bulk.std(axis=0, ddof=1))
        held = np.clip(measured, low, high)
        deviation = held.std(axis=0, ddof=1)
        varies = used & (deviation > 1e-11 * _magnitudes(held))
        return cls(low, high, held.mean(axis=0), varies / np.where(varies, deviation, 1.0))

    def apply(self, measured: Array) -> Array:
        return (np.clip(measured, self.low, self.high) - self.centre) * self.weight


def _magnitudes(measured: Array) -> Array:
    """The size of what each measure was computed from, against which its rounding is judged."""
    size = np.abs(measured).max(axis=0)
    level, slope = size[:2].max(), size[13:15].max()
    size[[2, 3, 4, 6, 10]], size[[5, 9, 15]], size[[7, 12]] = level, slope, 1.0
    size[16:] = max(size[17:19].max(), slope**2 / size[:2].max() if level else 0.0)
    return size


class Neighbours:
    """Exact nearest neighbours. Measures are strongly correlated, so the tree is built on principal axes."""

    def __init__(self, points: Array) -> None:
        self._axes = np.linalg.eigh(points.T @ points)[1]
        self._tree = KDTree(points @ self._axes, leafsize=32, balanced_tree=False)

    def nearest(self, points: Array, count: int) -> tuple[Array, Array]:
        """Distances and places, nearest first."""
        return self._tree.query(points @ self._axes, list(range(1, min(count, self._tree.n) + 1)))


def neighbour_count(points: int, clusters: int) -> int:
    size = points / clusters
    return 2 if size < 3.5 else 3 if size < 4.5 else max(4, min(8, int(size / 2)))


def similarity(points: Array, count: int) -> sparse.csr_array:
    """1 between mutual neighbours, and a half where only one is the other's neighbour."""
    nearest = Neighbours(points).nearest(points, count + 1)[1][:, 1:]
    rows = np.repeat(np.arange(len(points)), nearest.shape[1])
    halves = sparse.csr_array((np.full(len(rows), 0.5), (rows, nearest.ravel())), shape=(len(points),) * 2)
    return halves + halves.T


def _parts(graph: sparse.csr_array, points: Array, most: int) -> Array:
    """The graph's connected parts. Beyond `most`, the smallest join the part that comes nearest to them."""
    count, part = connected_components(graph, directed=False)
    for _ in range(count - most):
        sizes = np.bincount(part)
        smallest = part == np.where(sizes > 0, sizes, len(part)).argmin()
        others = np.flatnonzero(~smallest)
        distance = Neighbours(points[smallest]).nearest(points[others], 1)[0]
        part[smallest] = part[others[distance.argmin()]]
    return np.unique(part, return_inverse=True)[1]


def embed(points: Array, clusters: int, rng: np.random.Generator) -> Array:
    """Unit rows of the leading eigenvectors of the normalised similarity."""
    graph = similarity(points, neighbour_count(len(points), clusters))
    part, root = _parts(graph, points, clusters), np.sqrt(graph.sum(axis=1))
    # Each part has the eigenvalue 1. Lanczos would miss the repeats, so they are written down and set aside.
    vectors = np.eye(part.max() + 1)[part] * root[:, None]
    known = vectors = vectors / np.linalg.norm(vectors, axis=0)
    if wanted := clusters - known.shape[1]:
        scale = sparse.diags_array(1 / root)
        normalised = (scale @ graph @ scale).tocsr()
        if len(points) <= max(tuning.DENSE_POINTS, 4 * clusters):
            rest = np.linalg.eigh(normalised.toarray() - 3 * known @ known.T)[1][:, -wanted:]
        else:
            deflated = LinearOperator(graph.shape, lambda x: normalised @ x - 2 * known @ (known.T @ x))
            start, basis = rng.normal(size=len(points)), min(max(40, 3 * wanted), len(points))
            rest = eigsh(deflated, wanted, which="LA", v0=start, ncv=basis, tol=1e-7)[1]
        vectors = np.hstack([known, rest])
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def distinct(points: Array) -> tuple[Array, Array]:
    """The first place of each different point, and each point's number among those."""
    _, first, copy_of = np.unique(points.round(8) + 0.0, axis=0, return_index=True, return_inverse=True)
    return first, copy_of.ravel()


def cluster(points: Array, clusters: int, fuzzy: bool, rng: np.random.Generator) -> Array:
    """Memberships (points, clusters), the largest cluster first.

    Equal points are one node: otherwise they would be each other's only neighbours, picked arbitrarily.
    """
    first, copy_of = distinct(points)
    if len(first) < clusters:
        raise ValueError(
            f"only {len(first)} of the curves differ in their measures: too few for {clusters} clusters"
        )
    if clusters == 1:
        return np.ones((len(points), 1))
    embedded = embed(points[first], clusters, rng)[copy_of]
    centres = kmeans.hard_centres(embedded, clusters, tuning.STARTS, rng)
    if fuzzy:
        memberships = kmeans.fuzzy_memberships(embedded, centres)
    else:
        memberships = np.eye(clusters)[kmeans.squared_distances(embedded, centres).argmin(axis=1)]
    sizes = np.bincount(memberships.argmax(axis=1), minlength=clusters)
    return memberships[:, np.argsort(-sizes, kind="stable")]
