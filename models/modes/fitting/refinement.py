"""Step 2: keep the modes that last, fit their processes, and reassign rows by the OU likelihood."""

from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.modes import tuning
from wakeline.kernels.modes.mode_switching import Switching, decode
from wakeline.models.modes.fitting.likelihood import (
    fit_process,
    mean_and_covariance,
    pair_count,
    pair_moments,
)
from wakeline.models.modes.process import Process, columns, empty_table, likeliest
from wakeline.models.modes.series import Series

_PARAMETERS = 10  # of a mode: nine of its process, and its weight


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
        return lasting[mean_run >= min(tuning.LEAST_MEAN_RUN, mean_run.max(initial=0.0) / 2)]


class Labelled(NamedTuple):
    labels: Array
    explained: Array  # false for a stray row, which no process should be fitted to
    filtered: Array  # the velocities, less their measurement noise

    @classmethod
    def plain(cls, series: Series, labels: Array) -> "Labelled":
        return cls(labels, np.ones(len(labels), dtype=bool), series.velocity)


class Modes(NamedTuple):
    processes: list[Process]
    moments: Array  # of the pairs that each was fitted to
    visits: Array
    rate: float  # switches per unit of time

    def only(self, kept: Array) -> "Modes":
        return Modes([self.processes[k] for k in kept], self.moments[kept], self.visits[kept], self.rate)

    def label(self, series: Series) -> Labelled:
        return _label(self.processes, self.visits, self.rate, series)


class Refined(NamedTuple):
    modes: Modes
    consistent: bool  # some mode lasts long enough; otherwise none was dropped for being brief
    iterated: bool


def _decode(
    processes: list[Process], visits: Array, rate: float, series: Series, rows: int
) -> tuple[float, Array, Array]:
    """The log-likelihood, labels and filtered velocities. With `rows` of 0, only the first is found."""
    entry = (visits + 1.0) / (visits + 1.0).sum()
    labels = np.empty(rows, np.int64)
    filtered = np.empty((rows, 2))
    model = Switching(
        columns(processes), entry, 1 / np.maximum(1 - entry, 1e-9), rate, *empty_table(len(entry))
    )
    log_likelihood = decode(model, series.velocity, series.interval, series.sequences(), labels, filtered)
    return log_likelihood, labels, filtered


def _label(processes: list[Process], visits: Array, rate: float, series: Series) -> Labelled:
    _, labels, filtered = _decode(processes, visits, rate, series, len(series.velocity))
    return Labelled(np.where(labels < 0, ~labels, labels), labels >= 0, filtered)


def estimate(series: Series, rows: Labelled, least: float) -> Modes:
    """Fit a process to each label's runs that last `least`, or to all its runs if those hold too little."""
    count, runs = rows.labels.max() + 1, Runs.of(series, rows.labels)
    lasting = runs.duration >= least
    enough = np.bincount(runs.mode, lasting * (runs.rows - 1)) >= tuning.LEAST_PAIRS
    owner = np.repeat(np.where(lasting | ~enough[runs.mode], runs.mode, -1), runs.rows)
    owner[runs.first] = owner[~rows.explained] = -1
    moments = pair_moments(series, rows.filtered, owner, count)
    kept = np.flatnonzero(pair_count(moments) >= tuning.LEAST_PAIRS)
    if not len(kept):
        return estimate(series, Labelled.plain(series, np.zeros_like(rows.labels)), 0.0)
    switches = len(runs.first) - (len(series.starts) - 1)
    rate = min(
        (switches + 1.0) / np.minimum(series.interval, tuning.LONG_INTERVAL).sum(), tuning.FASTEST_RATE
    )
    return Modes(
        [fit_process(moments[k])[0] for k in kept], moments[kept], np.bincount(runs.mode)[kept] * 1.0, rate
    )


def refine(series: Series, labels: Array, least: float, iterate: bool | None) -> Refined:
    """The modes that step 1's labels lead to. By default, iterating stands if the modes stay apart."""
    if iterate is not False:
        refined = _iterated(series, labels, least)
        if iterate or _told_by_velocity(series, refined.modes):
            return refined
    lasting = np.flatnonzero(Runs.of(series, labels).lasting_shares(least))
    rows = Labelled.plain(series, labels)
    rows = rows._replace(explained=np.isin(labels, lasting)) if len(lasting) else rows
    return Refined(estimate(series, rows, least), len(lasting) > 0, False)


def _iterated(series: Series, labels: Array, least: float) -> Refined:
    """Consistency is judged last: a true mode that step 1 cut in two flickers between its halves."""
    modes = estimate(series, Labelled.plain(series, labels), least)
    modes, consistent = modes._replace(rate=min(modes.rate, tuning.FIRST_RATE)), True
    for round_ in range(tuning.MOST_ROUNDS):
        count, previous, rows = len(modes.processes), labels, modes.label(series)
        labels, modes = rows.labels, _without_spares(series, estimate(series, rows, least), round_ > 0)
        if len(modes.processes) == count or round_ >= tuning.MOST_ROUNDS - 3:
            lasting = Runs.of(series, modes.label(series).labels).consistent_modes(least)
            consistent = len(lasting) > 0
            modes = modes.only(lasting) if consistent else modes
        if round_ and len(modes.processes) == count and np.mean(labels != previous) < 1e-3:
            break
    return Refined(modes, consistent, True)


def _told_by_velocity(series: Series, modes: Modes) -> bool:
    """Whether each large mode is the likeliest, by velocity alone, for a fair share of its rows.

    Movement that is far from OU fails this: the likelihood then prefers modes such as "steady" and
    "turning", each of which covers every course.
    """
    labels, count = modes.label(series).labels, len(modes.processes)
    sizes = np.bincount(labels, minlength=count)
    laws = [(process.mean, process.covariance + process.noise * np.eye(2)) for process in modes.processes]
    told = np.bincount(labels, likeliest(laws, sizes + 1.0, series.velocity) == labels, count)
    return bool(
        ((told >= tuning.LEAST_TOLD * sizes) | (sizes < tuning.LARGE_MODE / count * len(labels))).all()
    )


def _overlap(one: Array, other: Array) -> bool:
    """Whether the velocities behind two sets of moments are close, by the spread of the narrower."""
    (mean, covariance), (other_mean, other_covariance) = mean_and_covariance(one), mean_and_covariance(other)
    gap = mean - other_mean
    return all(
        gap @ np.linalg.solve(each, gap) < tuning.OVERLAP**2 for each in (covariance, other_covariance)
    )


def _without_spares(series: Series, modes: Modes, settled: bool) -> Modes:
    """Smallest first, drop each mode or pool it with its heir, where the likelihood hardly falls.

    Until the processes have `settled` on their own labels, they understate what they can gain.
    """
    processes, moments, visits = list(modes.processes), modes.moments.copy(), modes.visits.copy()
    alive, labels = np.arange(len(processes)), modes.label(series).labels
    track = np.repeat(np.arange(len(series.starts) - 1), np.diff(series.starts))

    def log_likelihood(part: Series, kept: Array, replaced: dict[int, Process]) -> float:
        return _decode([replaced.get(k, processes[k]) for k in kept], visits[kept], modes.rate, part, 0)[0]

    for spare in np.argsort(pair_count(moments)):
        others, theirs = alive[alive != spare], np.flatnonzero(labels == spare)
        if not len(others):
            break
        if len(theirs):
            rest = [processes[k] for k in others]
            heirs = others[_label(rest, np.ones(len(rest)), modes.rate, series.part(theirs)).labels]
            heir = int(np.bincount(heirs).argmax())
            # Only the tracks that use either mode, and the modes that those tracks use, can feel it.
            rows = np.flatnonzero(np.isin(track, track[(labels == spare) | (labels == heir)]))
            part, rivals = series.part(rows), np.setdiff1d(np.r_[labels[rows], heirs], spare)
            allowed = 0.5 * _PARAMETERS * np.log(len(labels))
            if settled and _overlap(moments[spare], moments[heir]):
                allowed = max(allowed, tuning.LEAST_GAIN * pair_count(moments[spare]))
            least = log_likelihood(part, np.r_[rivals, spare], {}) - allowed
            if log_likelihood(part, rivals, {}) < least:
                pooled = fit_process(moments[spare] + moments[heir])[0]
                if log_likelihood(part, rivals, {heir: pooled}) < least:
                    continue
                processes[heir] = pooled
                moments[heir] += moments[spare]
            labels[theirs] = heirs
        alive = others
    return Modes(processes, moments, visits, modes.rate).only(alive)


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
        if _overlap(sums, known.moments[match]):
            allowed = max(allowed, tuning.DRIFT_LOSS * min(pairs, float(pair_count(known.moments[match]))))
        if losses[match] < allowed:
            moments[match] = kept_share * moments[match] + sums
            processes[match] = fit_process(moments[match])[0]
            visits[match] += count
        elif len(processes) < most:
            processes.append(process)
            moments.append(sums)
            visits.append(count)
    return Modes(processes, np.array(moments), np.array(visits), known.rate)
