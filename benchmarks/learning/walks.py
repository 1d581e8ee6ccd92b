"""Simulated herds that follow the hidden-state walk round a waterhole, and what learning makes of them."""

import json
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy.quality import WALK_ONLY
from benchmarks.learning.voyages import learnt
from tests.simulated import METRES_A_DEGREE, START
from wakeline.service import FixBatch, train

STEP = 3600.0


class Herd(NamedTuple):
    kappa: tuple = ((0.8, 0.0), (3.0, 0.2))  # each state's persistence, and the pull of the waterhole
    stay: tuple = (10.0, 10.0)  # mean steps
    size: float = 1.0  # of the negative binomial; 1 makes the stays Markov
    length: tuple = (80.0, 400.0)  # mean metres
    shape: tuple = (2.0, 4.0)
    water: bool = True


STAYING = Herd(stay=(6.0, 6.0), size=6.0, kappa=((0.8, 0.0), (3.0, 0.0)), water=False)
CHANGES = {
    "pull 0.2 to 2, persistence 3 to 1": (Herd(), Herd(kappa=((0.8, 0.0), (1.0, 2.0)))),
    "semi-Markov stays, 6 steps to 12": (STAYING, STAYING._replace(stay=(12.0, 12.0))),
}


def roam(herd, steps, seed=0, animals=20, start=START):
    rng, rows = np.random.default_rng(seed), steps // animals
    kappa, stay, length, shape = (np.array(each) for each in (herd.kappa, herd.stay, herd.length, herd.shape))
    state, left = rng.integers(2, size=animals), np.zeros(animals, int)
    course, places = np.ones(animals, complex), [3000 * np.exp(2j * np.pi * rng.random(animals))]
    for _ in range(rows):
        state = np.where(left, state, 1 - state)
        left = np.where(
            left, left - 1, rng.negative_binomial(herd.size, herd.size / (herd.size + stay[state] - 1))
        )
        pull = kappa[state, 0] * course - kappa[state, 1] * places[-1] / abs(places[-1])
        course = np.exp(1j * rng.vonmises(np.angle(pull), abs(pull)))
        places.append(places[-1] + course * rng.gamma(shape[state], length[state] / shape[state]))
    degrees, times = (
        np.ravel(places) / METRES_A_DEGREE,
        np.repeat(start + STEP * np.arange(rows + 1), animals),
    )
    return FixBatch.from_columns(
        [f"deer-{n}" for n in range(animals)] * (rows + 1), times, degrees.imag, degrees.real
    )


def trained(herd, fixes):
    with tempfile.TemporaryDirectory() as folder:
        options = {"states": 2, "dwell": "markov" if herd.size == 1 else "semi-markov"}
        if herd.water:
            options["targets"] = Path(folder, "water.geojson")
            options["targets"].write_text(json.dumps({"type": "Point", "coordinates": [0, 0]}))
        return train(
            fixes, STEP, "wildlife", settings=WALK_ONLY.model_copy(update={"methods": {"walk": options}})
        )


def figures(model):
    """By state."""
    walk = model.methods["walk"].walk()
    found = {"step": walk.mean_length * STEP, "shape": walk.shape, "stay": walk.mean_stay}
    if walk.dwell is not None:
        found["spread of stays"] = np.sqrt((walk.mean_stay - 1) / walk.dwell[:, 1])
    return found | dict(zip(("persistence", "pull"), walk.kappa.T, strict=False))


def errors(model, fresh):
    """The largest error of each kind, as a share of the fresh fit's. A kappa under 1 counts as 1."""
    ours, theirs = figures(model), figures(fresh)
    return {name: (abs(ours[name] - each) / np.maximum(abs(each), 1)).max() for name, each in theirs.items()}


def after_change(before, after, steps=40_000, seed=0):
    """The model learnt from so many steps of the changed herd, and one trained on them afresh."""
    model, fixes = trained(before, roam(before, 8000, 10 + seed)), roam(after, steps, seed, start=START + 1e7)
    return learnt(model, fixes, WALK_ONLY), trained(after, fixes)


def main():
    print("After 40,000 steps: the worst errors against a fresh fit")
    overlapping = {"length": (150.0, 400.0), "shape": (2.0, 2.5)}
    for name, herds in CHANGES.items():
        for label, change, seeds in (("3 seeds", {}, 3), ("states that overlap", overlapping, 1)):
            found = [
                errors(*after_change(*(herd._replace(**change) for herd in herds), seed=n))
                for n in range(seeds)
            ]
            print(
                f"  {name}, {label}:",
                ", ".join(f"{kind} {max(e[kind] for e in found):.1%}" for kind in found[0]),
            )


if __name__ == "__main__":
    main()
