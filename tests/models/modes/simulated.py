"""Exact simulation of velocities that switch between OU modes. It imports nothing under test."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_continuous_lyapunov
from scipy.optimize import linear_sum_assignment


class Design(NamedTuple):
    mean: np.ndarray
    recall: np.ndarray
    diffusion: np.ndarray
    routes: list  # each route's modes, which a track takes in turn
    sojourn: np.ndarray  # each mode's mean
    shape: float = 8.0  # of the gamma sojourns
    interval: float = 60.0  # the mean
    rows: tuple = (350, 750)
    random_start: bool = True  # else every track starts at its route's first mode

    def covariance(self):
        pairs = zip(self.recall, self.diffusion, strict=True)
        return np.array([solve_continuous_lyapunov(pull, noise @ noise.T) for pull, noise in pairs])


class Simulation(NamedTuple):
    velocity: np.ndarray
    time: np.ndarray
    track: np.ndarray
    mode: np.ndarray
    route: np.ndarray

    @property
    def data(self):
        return self.velocity, self.time, self.track


def paper_design():
    """Three modes, and two routes that share the first. The second mode rotates."""
    recall = np.array([[[8, 0], [0, 6]], [[6, -5], [5, 6]], [[9, 2], [0, 7]]]) * 1e-3
    diffusion = np.array([[[5, 0], [0, 4]], [[5, 0], [0, 5]], [[6, 1], [1, 4]]]) * 1e-2
    mean = np.array([[0.0, 5.0], [4.0, 1.0], [-4.0, 1.5]])
    return Design(mean, recall, diffusion, [[1, 0], [2, 0]], np.full(3, 9000.0))


def random_design(seed):
    """The same plan with other speeds, time scales, separations, rotation and sojourns."""
    rng = np.random.default_rng(seed)
    speed, interval = 10 ** rng.uniform(-2, 2), 10 ** rng.uniform(-0.5, 3)
    angle = rng.uniform(0, 2 * np.pi) + np.cumsum(rng.uniform(1.0, 2.1, 3))
    mean = speed * rng.uniform(0.7, 1.3, (3, 1)) * np.column_stack([np.cos(angle), np.sin(angle)])
    rate = 10 ** rng.uniform(-1.2, 0.3) * rng.uniform(0.6, 1.6, 3) / interval
    spin = rng.normal(0, 1, 3) * (rng.random(3) < 0.4)
    recall = np.array([[[1, -w], [w, rng.uniform(0.6, 1.6)]] for w in spin]) * rate[:, None, None]
    width = speed * rng.uniform(0.04, 0.16) * rng.uniform(0.6, 1.4, 3)
    slant = np.array([[[1, 0], [rng.uniform(-0.5, 0.5), rng.uniform(0.6, 1.2)]] for _ in range(3)])
    diffusion = slant * (width * np.sqrt(2 * rate))[:, None, None]
    sojourn = interval * rng.uniform(80, 220) * rng.uniform(0.8, 1.2, 3)
    shape = rng.choice([2.0, 4.0, 10.0, 50.0])
    return Design(
        mean, recall, diffusion, [[1, 0], [2, 0]], sojourn, shape, interval, (350, 750), seed % 2 == 0
    )


def simulate(design, tracks=40, seed=0):
    """Fixes at uniformly random times. Velocity is continuous where the mode changes."""
    rng = np.random.default_rng(seed)
    route = np.arange(tracks) % len(design.routes)
    plans = [_plan(design, design.routes[r], rng) for r in route]
    width = max(len(times) for times, _, _ in plans)
    time, mode = np.zeros((tracks, width)), np.zeros((tracks, width), dtype=np.int16)
    seen = np.zeros((tracks, width), dtype=bool)
    for j, (times, modes, observed) in enumerate(plans):
        time[j], mode[j, : len(times)], seen[j, : len(times)] = times[-1], modes, observed
        time[j, : len(times)] = times
    del plans
    covariance, (values, vectors) = design.covariance(), np.linalg.eig(design.recall)
    inverse = np.linalg.inv(vectors)
    velocity = np.empty((tracks, width, 2))
    for event in range(width):
        k = mode[:, event]
        elapsed = (
            time[:, event] - time[:, event - 1] if event else np.full(tracks, 1e3 * design.sojourn.max())
        )
        kept = ((vectors[k] * np.exp(-values[k] * elapsed[:, None])[:, None, :]) @ inverse[k]).real
        added = covariance[k] * (1 + 1e-12) - kept @ covariance[k] @ kept.transpose(0, 2, 1)
        away = velocity[:, event - 1] - design.mean[k] if event else np.zeros((tracks, 2))
        moved = kept @ away[..., None] + np.linalg.cholesky(added) @ rng.normal(size=(tracks, 2, 1))
        velocity[:, event] = design.mean[k] + moved[..., 0]
    return Simulation(velocity[seen], time[seen], np.nonzero(seen)[0], mode[seen], route)


def _plan(design, cycle, rng):
    """The times of a track's fixes and switches, the mode that leads up to each, and which are fixes."""
    rows = rng.integers(*design.rows)
    fixes = np.sort(rng.uniform(0, rows * design.interval, rows))
    visits = int(3 * fixes[-1] / design.sojourn.min()) + 12
    modes = np.resize(np.roll(cycle, rng.integers(len(cycle)) if design.random_start else 0), visits)
    switches = np.cumsum(rng.gamma(design.shape, design.sojourn[modes] / design.shape))[:-1]
    times = np.sort(np.r_[fixes, switches[switches < fixes[-1]]])
    return times, modes[np.searchsorted(switches, times)], np.isin(times, fixes)


def matched(truth, found):
    """The share that is right under the best one-to-one naming, and each true label's found one."""
    table = np.zeros((truth.max() + 1, max(found.max(), truth.max()) + 1))
    np.add.at(table, (truth, found), 1)
    rows, columns = linear_sum_assignment(-table)
    return table[rows, columns].sum() / len(truth), columns
