"""Steps and directions, checked and laid out for the likelihood."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from wakeline.kernels.jit import Array

# Rows of `Observations.table`. The cosines of the pulls follow.
MOVED, STILL, LOG_LENGTH, LENGTH, DIRECTED, COSINES = range(6)


@dataclass(frozen=True)
class Observations:
    """Most of a state's log density is linear in `table`, so it is also what the E step sums.

    A pull is persistence, a target, or the quarter turn of persistence that frees the mean turn.
    """

    table: Array  # (COSINES + pulls, rows)
    sines: Array  # (pulls, rows)
    starts: Array  # the first row of each track
    simple: bool  # persistence alone, so that the consensus has one length throughout
    trust: Array | None = None  # the power to which each direction's density is raised

    @classmethod
    def from_turns(
        cls, length: Array, turn: Array, off_target: Array, weights: Array, starts: Array, turn_bias: bool
    ) -> "Observations":
        """`off_target` and `weights` are (rows, targets): the heading less each target's direction."""
        angles = np.vstack([turn, off_target.T, *([turn - np.pi / 2] if turn_bias else [])])
        strengths = np.ones_like(angles)
        strengths[1 : 1 + weights.shape[1]] = weights.T
        known = ~np.isnan(angles + strengths)
        directed = known.any(axis=0)
        # Without the last heading the consensus is unknown, and the targets alone would overstate their pull.
        known &= known[0]
        angles, strengths = np.where(known, angles, 0.0), np.where(known, strengths, 0.0)
        moved = length > 0
        positive = np.where(moved, length, 1.0)
        table = np.vstack(
            [
                moved,
                length == 0,
                np.log(positive),
                positive * moved,
                directed,
                strengths * np.cos(angles),
            ]
        )
        return cls(table, -strengths * np.sin(angles), starts, off_target.shape[1] == 0)

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def cosines(self) -> Array:
        return self.table[COSINES:]

    @cached_property
    def lengths(self) -> Array:
        """The steps that moved."""
        return self.table[LENGTH, self.table[MOVED] > 0]

    def sample(self, rows: int, rng: np.random.Generator) -> "Observations":
        """About so many rows, in runs of neighbours."""
        if len(self) <= rows:
            return self
        run = 250
        firsts = np.sort(rng.choice(len(self) // run, rows // run, replace=False)) * run
        chosen = (firsts[:, None] + np.arange(run)).ravel()
        starts = self.starts[chosen] | (chosen % run == 0)
        trust = None if self.trust is None else self.trust[chosen]
        return Observations(
            self.table.take(chosen, 1), self.sines.take(chosen, 1), starts, self.simple, trust
        )


def numbers(values: Any, name: str) -> Array:
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be numbers: {error}") from None
    if np.isinf(array).any():
        raise ValueError(f"{name} holds an infinite value; use NaN for a missing one")
    return array


def by_track(tracks: Any, rows: int) -> tuple[Array, Array]:
    """An order that puts each track's rows together, and which of the ordered rows start a track."""
    codes = np.zeros(rows, np.int64)
    if tracks is not None:
        if np.shape(tracks) != (rows,):
            raise ValueError(
                f"tracks must have one id for each of the {rows} rows, not shape {np.shape(tracks)}"
            )
        ids = np.asarray(tracks)
        codes = np.unique(ids.astype(str) if ids.dtype == object else ids, return_inverse=True)[1]
    order = np.argsort(codes, kind="stable")
    return order, np.diff(codes[order], prepend=-1) != 0


def _columns(values: Any, name: str, rows: int) -> Array:
    array = numbers(values, name)
    array = array[:, None] if array.ndim == 1 else array
    if array.ndim != 2 or len(array) != rows:
        raise ValueError(f"{name} must have shape ({rows}, targets), not {array.shape}")
    return array


def observe(
    length: Any, heading: Any, targets: Any, weights: Any, tracks: Any, turn_bias: bool, n_targets: int | None
) -> tuple[Observations, Array]:
    """Check a user's arrays. Also returns the user's row for each row of the result."""
    length, heading = numbers(length, "length"), numbers(heading, "heading")
    if length.ndim != 1 or heading.shape != length.shape:
        raise ValueError(
            f"length and heading must be 1-D and equally long, not {length.shape} and {heading.shape}"
        )
    if not len(length):
        raise ValueError("length is empty")
    if (length < 0).any():
        raise ValueError(f"length is negative at row {np.argmax(length < 0)}")
    if targets is None and weights is not None:
        raise ValueError("weights were given without targets")
    rows = len(length)
    targets = (
        np.full((rows, n_targets or 0), np.nan) if targets is None else _columns(targets, "targets", rows)
    )
    weights = np.ones_like(targets) if weights is None else _columns(weights, "weights", rows)
    if weights.shape != targets.shape:
        raise ValueError(f"weights has shape {weights.shape}, and targets {targets.shape}")
    if n_targets is not None and targets.shape[1] != n_targets:
        raise ValueError(f"the model has {n_targets} targets, and {targets.shape[1]} were given")

    order, starts = by_track(tracks, rows)
    heading = np.where(length == 0, np.nan, heading)[order]
    turn = np.where(starts, np.nan, heading - np.roll(heading, 1))
    off_target = heading[:, None] - targets[order]
    return Observations.from_turns(length[order], turn, off_target, weights[order], starts, turn_bias), order
