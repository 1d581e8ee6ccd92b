"""Simulated voyages whose velocity follows one OU mode after another, and what learning makes of them."""

from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from tests.models.modes.simulated import matched
from tests.simulated import METRES_A_DEGREE, START
from wakeline.kernels.modes import tuning
from wakeline.models.registry import annotators
from wakeline.service import EngineSettings, FixBatch, annotate, train
from wakeline.service.offline.annotation import Run

ALONE = EngineSettings(off=tuple({*annotators(), "pairs"} - {"modes"}))
MEANS = ((0.0, 5.0), (4.0, 1.0), (-4.0, 1.5), (2.0, -5.0))


class Traffic(NamedTuple):
    routes: tuple = ((1, 0), (2, 0))  # each route's modes, in turn
    means: tuple = MEANS
    spread: float = 0.35  # m/s
    memory: float = 2.0  # steps
    leg: float = 120.0  # steps, on average
    shape: float = 8.0  # of the legs' gamma lengths
    at_sea: int = 20  # voyages at a time


CHANGES = {
    "a third route, of known modes": Traffic(routes=((1, 0), (2, 0), (1, 2))),
    "a third route, with a new mode": Traffic(routes=((1, 0), (2, 0), (3, 0))),
    "a mode's mean moves by 1 m/s": Traffic(means=((0.0, 6.0), *MEANS[1:])),
}


def voyages(traffic, count, seed=0, start=START):
    """Fixes a minute apart, and each track's route. The velocity is continuous where the mode changes."""
    from scipy.signal import lfilter

    rng, kept, parts = np.random.default_rng(seed), np.exp(-1 / traffic.memory), []
    route = rng.permutation(count) % len(traffic.routes)
    for number, legs in enumerate(traffic.routes[each] for each in route):
        lengths = 3 + rng.gamma(traffic.shape, traffic.leg / traffic.shape, len(legs)).astype(int)
        aim = np.repeat(np.array(traffic.means)[list(legs)], lengths, axis=0)
        pushes = (1 - kept) * aim + rng.normal(0, traffic.spread * np.sqrt(1 - kept**2), aim.shape)
        before = aim[:1] + rng.normal(0, traffic.spread, (1, 2))
        velocity = lfilter([1], [1, -kept], pushes, axis=0, zi=kept * before)[0]
        lon, lat = 60 * np.cumsum(velocity, axis=0).T / METRES_A_DEGREE
        times = start + 60 * (number * len(legs) * traffic.leg // traffic.at_sea + np.arange(len(aim)))
        parts.append(FixBatch.from_columns([f"{seed}-{number}"] * len(aim), times, lat, lon))
    return FixBatch.concatenate(parts).in_time_order(), {f"{seed}-{n}": each for n, each in enumerate(route)}


def trained(fixes):
    return train(fixes, 60, "vessel", settings=ALONE)


def learnt(model, fixes, settings=ALONE):
    run = Run(model, settings, learn=True)
    run.process(fixes)
    return run.engine.model


def routes_right(model, traffic, seed=99):
    """Of new voyages, by the route that each has at its end."""
    fixes, truth = voyages(traffic, 120, seed)
    states = annotate(fixes, model, ALONE).states
    found = dict(zip(states.track, states.values["route"], strict=True))
    return matched(*(np.array([each[track] for track in truth]) for each in (truth, found)))[0]


def errors(model, fresh):
    """The largest error of each kind of parameter, as a share of the fresh fit's. Route shares: of 1."""
    ours, theirs = (each.methods["modes"] for each in (model, fresh))
    means = [np.array([mode.mean for mode in each.modes]) for each in (ours, theirs)]
    order = np.linalg.norm(means[0] - means[1][:, None], axis=2).argmin(axis=1)
    measures = {
        "mean": lambda mode: np.array(mode.mean),
        "spread": lambda mode: np.sqrt(np.trace(mode.covariance)),
        "memory": lambda mode: 1 / np.trace(mode.recall),
        "weight": lambda mode: mode.weight,
    }
    found = {
        name: max(
            np.linalg.norm(of(ours.modes[k]) - of(mode)) / np.linalg.norm(of(mode))
            for k, mode in zip(order, theirs.modes, strict=True)
        )
        for name, of in measures.items()
    }
    shares = np.array([route.shares for route in ours.routes])[:, order]
    gaps = np.abs(shares - np.array([route.shares for route in theirs.routes])[:, None]).max(axis=2)
    pairs = zip(gaps.argmin(axis=1), theirs.routes, strict=True)
    weights = max(abs(ours.routes[c].weight / route.weight - 1) for c, route in pairs)
    return found | {"route shares": gaps.min(axis=1).max(), "route weight": weights}


def sizes(model):
    """The modes and the routes that it has ever had."""
    return model.methods["modes"].next_mode, model.methods["modes"].next_route


def after_change(traffic, count=300, seed=0):
    """The model learnt from so many voyages of this traffic, and one trained on them afresh."""
    before = trained(voyages(traffic._replace(routes=Traffic().routes, means=MEANS), 40, 10 + seed)[0])
    fixes = voyages(traffic, count, seed, START + 1e6)[0]
    return learnt(before, fixes), trained(fixes)


def unchanged(traffic, steps, seed=0):
    """The sizes before and after learning from more of the same."""
    model = trained(voyages(traffic, 40, 10 + seed)[0])
    count = int(steps / (len(traffic.routes[0]) * traffic.leg))
    return sizes(model), sizes(learnt(model, voyages(traffic, count, seed, START + 1e6)[0]))


def report(name, traffic, seeds):
    runs = [after_change(traffic, seed=seed) for seed in range(seeds)]
    right, found = [routes_right(model, traffic) for model, _ in runs], [errors(*run) for run in runs]
    worst = ", ".join(f"{kind} {max(each[kind] for each in found):.1%}" for kind in found[0])
    print(f"  {name}: routes right {min(right):.0%}; {sorted({sizes(model) for model, _ in runs})}; {worst}")


def main():
    print("After 300 voyages, the worst of 3 seeds: (modes, routes), and errors against a fresh fit")
    for name, traffic in CHANGES.items():
        report(name, traffic, 3)
    print("With no change, a million steps: (modes, routes) before and after")
    for name, traffic in {
        "the usual traffic": Traffic(),
        "a memory of 8 steps": Traffic(memory=8, spread=0.5),
        "short legs of very uneven length": Traffic(leg=40, shape=1.5),
    }.items():
        print(f"  {name}:", *unchanged(traffic, 1e6))
    print("With one addition to SVI taken away")
    known, new, moved = CHANGES.values()
    for name, traffic, without in (
        ("no founding, a third route", known, {"ROUTE_NATS": np.inf}),
        ("no founding, a new mode", new, {"MODE_NATS": np.inf}),
        ("no weight on unused sticks, a new mode", new, {"UNUSED_WEIGHT": 1e-300}),
        ("no moving, a tight mode moves", moved._replace(spread=0.1), {"TWIN_CHANGE": 0.0}),
    ):
        with patch.multiple(tuning, **without):
            report(name, traffic, 1)


if __name__ == "__main__":
    main()
