"""Steps and directions, checked and laid out for the likelihood."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.models.arguments import as_numbers, as_tracks

# Rows of `Observations.table`. The cosines of the pulls follow.
MOVED, STILL, LOG_LENGTH, LENGTH, DIRECTED, COSINES = range(6)
# Radians seldom change by more than a full circle in one step, even unwrapped. Degrees often do.
_LEAP, _LEAPING_SHARE = 3 * np.pi, 0.02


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

    def unitless(self, targets: int) -> tuple["Observations", Array]:
        """With each target's weights over their median size; and that divisor for every pull."""
        units = np.ones(len(self.sines))
        for pull in range(1, 1 + targets):
            sizes = np.hypot(self.cosines[pull], self.sines[pull])
            units[pull] = np.median(sizes[sizes > 0]) if sizes.any() else 1.0
        table = np.vstack([self.table[:COSINES], self.cosines / units[:, None]])
        return replace(self, table=table, sines=self.sines / units[:, None]), units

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


def by_track(tracks: Any, rows: int) -> tuple[Array, Array]:
    """An order that puts each track's rows together, and which of the ordered rows start a track."""
    codes = np.unique(as_tracks(tracks, rows), return_inverse=True)[1]
    order = np.argsort(codes, kind="stable")
    return order, np.diff(codes[order], prepend=-1) != 0


def _columns(values: Any, name: str, rows: int) -> Array:
    array = as_numbers(values, name)
    array = array[:, None] if array.ndim == 1 else array
    if array.ndim != 2 or len(array) != rows:
        raise ValueError(f"{name} must have shape ({rows}, targets), not {array.shape}")
    return array


def _warn_of_degrees(name: str, angles: Array, starts: Array) -> None:
    changes = np.abs(np.diff(angles))[~starts[1:]]
    changes = changes[changes > 0]
    if len(changes) and (np.mean(changes > _LEAP) > _LEAPING_SHARE or 300 < changes.max() <= 360):
        warnings.warn(
            f"{name} looks like degrees, but must be radians; convert it with numpy.radians", stacklevel=4
        )


def observe(
    length: Any, heading: Any, targets: Any, weights: Any, tracks: Any, turn_bias: bool, n_targets: int | None
) -> tuple[Observations, Array]:
    """Check a user's arrays. Also returns the user's row for each row of the result."""
    length, heading = as_numbers(length, "length"), as_numbers(heading, "heading")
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
    _warn_of_degrees("heading", heading, starts)
    for column in targets[order].T:
        _warn_of_degrees("targets", column, starts)
    turn = np.where(starts, np.nan, heading - np.roll(heading, 1))
    off_target = heading[:, None] - targets[order]
    return Observations.from_turns(length[order], turn, off_target, weights[order], starts, turn_bias), order
