"""Step 2: keep the modes that last, fit their processes, and reassign rows by the OU likelihood."""

from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.modes_switching import Switching, decode
from wakeline.models.modes.likelihood import fit_process, pair_count, pair_moments
from wakeline.models.modes.process import Process, columns, empty_table
from wakeline.models.modes.series import Series

LEAST_PAIRS = 8
_PARAMETERS = 10  # of a mode: nine of its process, and its weight
# Real movement is never exactly OU, so with enough rows BIC would keep any split. A mode that overlaps
# another must also gain this many nats on each of its rows.
_LEAST_GAIN = 0.05
_DRIFT_LOSS = 0.5  # nats a row by which a later batch may differ and still be the same mode
_OVERLAP = 2.0  # standard deviations between means
_LEAST_MEAN_RUN = 3.0  # rows; a mode of briefer runs only bridges switches
_MOST_ROUNDS = 8


class Runs(NamedTuple):
    """Unbroken stretches of one mode within one track."""

    first: Array
    rows: Array
    mode: Array
    duration: Array

    @classmethod
    def of(cls, series: Series, labels: Array) -> "Runs":
        begins = np.r_[True, labels[1:] != labels[:-1]]
        begins[series.starts[:-1]] = True
        first = np.flatnonzero(begins)
        duration = np.add.reduceat(np.where(begins, 0.0, series.interval), first)
        return cls(first, np.diff(first, append=len(labels)), labels[first], duration)

    def lasting_shares(self, least: float) -> Array:
        """Each mode's share of rows that are in runs of at least this duration."""
        lasting = np.bincount(self.mode, self.rows * (self.duration >= least))
        return lasting / np.maximum(np.bincount(self.mode, self.rows), 1)

    def consistent_modes(self, least: float) -> Array:
        lasting = np.flatnonzero(self.lasting_shares(least))
        mean_run = np.bincount(self.mode, self.rows)[lasting] / np.bincount(self.mode)[lasting]
        return lasting[mean_run >= min(_LEAST_MEAN_RUN, mean_run.max(initial=0.0) / 2)]


class Modes(NamedTuple):
    processes: list[Process]
    moments: Array  # of the pairs that each was fitted to
    visits: Array
    rate: float  # switches per unit of time

    def only(self, kept: Array) -> "Modes":
        return Modes([self.processes[k] for k in kept], self.moments[kept], self.visits[kept], self.rate)

    def label(self, series: Series) -> tuple[Array, Array]:
        """Each row's likeliest mode, and whether that mode explains it."""
        labels = np.empty(len(series.velocity), dtype=np.int64)
        _decode(self.processes, self.visits, self.rate, series, labels)
        return np.where(labels < 0, ~labels, labels), labels >= 0


def _decode(processes: list[Process], visits: Array, rate: float, series: Series, labels: Array) -> float:
    entry = (visits + 1.0) / (visits + 1.0).sum()
    model = Switching(columns(processes), entry, rate, *empty_table(len(processes)))
    return decode(model, series.velocity, series.interval, series.sequences(), labels)


def gather(series: Series, labels: Array, explained: Array, least: float, count: int) -> tuple[Array, Runs]:
    """Each mode's moments within runs that last `least`, or within all its runs if none does."""
    runs = Runs.of(series, labels)
    lasting = runs.duration >= least
    enough = np.bincount(runs.mode, lasting * (runs.rows - 1), count) >= LEAST_PAIRS
    owner = np.repeat(np.where(lasting | ~enough[runs.mode], runs.mode, -1), runs.rows)
    owner[runs.first] = -1
    owner[~explained] = -1
    return pair_moments(series, owner, count), runs


def estimate(series: Series, labels: Array, explained: Array, least: float) -> Modes:
    """Fit a process to each label that has enough pairs."""
    count = labels.max() + 1
    moments, runs = gather(series, labels, explained, least, count)
    kept = np.flatnonzero(pair_count(moments) >= LEAST_PAIRS)
    if not len(kept):
        moments, runs = gather(series, np.zeros_like(labels), np.ones_like(explained), 0.0, 1)
        kept = np.zeros(1, int)
    switches = len(runs.first) - (len(series.starts) - 1)
    rate = (switches + 1.0) / np.minimum(series.interval, 20.0).sum()
    visits = np.bincount(runs.mode, minlength=count)[kept].astype(float)
    return Modes([fit_process(moments[k])[0] for k in kept], moments[kept], visits, min(rate, 0.1))


def refine(series: Series, labels: Array, least: float) -> tuple[Modes, bool]:
    """The modes that step 1's labels lead to, and whether any lasts `least`.

    Consistency is judged last: a true mode that step 1 cut in two flickers between its halves.
    """
    modes = estimate(series, labels, np.ones(len(labels), dtype=bool), least)
    modes = modes._replace(rate=min(modes.rate, 0.02))
    consistent = True
    for round_ in range(_MOST_ROUNDS):
        count, previous = len(modes.processes), labels
        labels, explained = modes.label(series)
        modes = _without_spares(series, estimate(series, labels, explained, least))
        if len(modes.processes) == count or round_ >= _MOST_ROUNDS - 3:
            lasting = Runs.of(series, modes.label(series)[0]).consistent_modes(least)
            consistent = len(lasting) > 0
            modes = modes.only(lasting) if consistent else modes
        if len(modes.processes) == count and np.mean(labels != previous) < 1e-3:
            break
    return modes, consistent


def _apart(one: Process, other: Process) -> float:
    """The distance between two means, in standard deviations of the narrower mode."""
    gap = one.mean - other.mean
    return max(float(np.sqrt(gap @ np.linalg.solve(mode.covariance, gap))) for mode in (one, other))


def _without_spares(series: Series, modes: Modes) -> Modes:
    """Smallest first, drop each mode or pool it with its heir, where the likelihood hardly falls."""
    processes, moments, visits = list(modes.processes), modes.moments.copy(), modes.visits.copy()
    alive = list(range(len(processes)))

    def log_likelihood(kept: list[int], replaced: dict[int, Process]) -> float:
        chosen = [replaced.get(k, processes[k]) for k in kept]
        return _decode(chosen, visits[kept], modes.rate, series, np.empty(0, dtype=np.int64))

    current, labels = log_likelihood(alive, {}), modes.label(series)[0]
    for spare in np.argsort(pair_count(moments)):
        others = [k for k in alive if k != spare]
        if not others:
            break
        theirs = np.flatnonzero(labels == spare)
        heirs = np.array(others)[_relabel([processes[k] for k in others], modes.rate, series, theirs)]
        heir = int(np.bincount(heirs, minlength=1).argmax()) if len(heirs) else others[0]
        allowed = 0.5 * _PARAMETERS * np.log(len(labels))
        if _apart(processes[spare], processes[heir]) < _OVERLAP:
            allowed = max(allowed, _LEAST_GAIN * pair_count(moments[spare]))
        trial = log_likelihood(others, {})
        if trial < current - allowed:
            pooled = fit_process(moments[spare] + moments[heir])[0]
            trial = log_likelihood(others, {heir: pooled})
            if trial < current - allowed:
                continue
            processes[heir] = pooled
            moments[heir] += moments[spare]
        alive, current, labels[theirs] = others, trial, heirs
    return Modes(processes, moments, visits, modes.rate).only(np.array(alive))


def _relabel(processes: list[Process], rate: float, series: Series, rows: Array) -> Array:
    """The likeliest of `processes` for some rows, taken on their own."""
    begins = np.diff(rows, prepend=-2) > 1
    begins |= series.interval[rows] == 0
    part = Series(series.velocity[rows], series.interval[rows], np.r_[np.flatnonzero(begins), len(rows)])
    labels = np.empty(len(rows), dtype=np.int64)
    _decode(processes, np.ones(len(processes)), rate, part, labels)
    return np.where(labels < 0, ~labels, labels)


def extend(known: Modes, found: Modes, most: int, kept_share: float) -> Modes:
    """Pool each mode of a new batch with the known mode that it matches, or give it the next number."""
    processes, moments, visits = list(known.processes), list(known.moments), list(known.visits)
    alone = [fit_process(sums)[1] for sums in moments]
    total = float(pair_count(known.moments).sum() + pair_count(found.moments).sum())
    for process, sums, count in zip(found.processes, found.moments, found.visits, strict=True):
        own = fit_process(sums)[1]
        losses = [alone[k] + own - fit_process(old + sums)[1] for k, old in enumerate(known.moments)]
        match, pairs = int(np.argmin(losses)), float(pair_count(sums))
        allowed = 0.5 * _PARAMETERS * np.log(total)
        if _apart(process, known.processes[match]) < _OVERLAP:
            allowed = max(allowed, _DRIFT_LOSS * min(pairs, pair_count(known.moments[match])))
        if losses[match] < allowed:
            moments[match] = kept_share * moments[match] + sums
            processes[match] = fit_process(moments[match])[0]
            visits[match] += count
        elif len(processes) < most:
            processes.append(process)
            moments.append(sums)
            visits.append(count)
    return Modes(processes, np.array(moments), np.array(visits), known.rate)
