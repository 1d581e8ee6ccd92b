"""How well the live walk filters simulated fleets, and what learning does under drift and skew."""

import numpy as np

from benchmarks.accuracy.quality import WALK_ONLY
from tests.simulated import OVERLAPPING, SHIPS, fleet
from wakeline.models import HiddenWalk
from wakeline.service import Engine, FixBatch, train
from wakeline.service.offline.annotation import Run


def accuracy(model, walk):
    found = Engine(model, WALK_ONLY).process(walk.fixes).states.values["state"].reshape(walk.states.shape)
    return np.mean(found[1:] == walk.states[1:])


def true_accuracy(walk, gaits):
    truth = HiddenWalk.from_parameters(
        gaits.transition, gaits.shape, np.divide(gaits.speed, gaits.shape), gaits.kappa
    )
    speed, heading, states = (each[1:].ravel() for each in (walk.speed, walk.heading, walk.states))
    tracks = np.resize(np.arange(walk.states.shape[1]), len(states))
    return np.mean(truth.filter(speed, heading, tracks=tracks).argmax(axis=1) == states)


def after_learning(model, fixes):
    run = Run(model, WALK_ONLY, learn=True)
    run.process(fixes)
    return run.engine.model


def with_a_chatty_track(gaits, steps):
    """Half of all steps come from one track that moves five times too fast, and whose clock races."""
    others, chatty = (
        fleet(40, steps, 4, gaits).fixes,
        fleet(1, 40 * steps, 5, gaits, stretch=5, only=1, names=["chatty"]).fixes,
    )
    return FixBatch.concatenate([others, chatty]).take(np.arange(80 * steps).reshape(2, -1).T.ravel())


def study(gaits, steps=2000):
    model = train(fleet(20, 500, 0, gaits).fixes, settings=WALK_ONLY)
    usual, doubled = fleet(20, 500, 1, gaits), fleet(20, 500, 1, gaits, stretch=2)
    feeds = {
        "no drift": fleet(40, steps, 2, gaits).fixes,
        "a day moored": fleet(40, 1440, 3, gaits, only=0).fixes,
        "a chatty track": with_a_chatty_track(gaits, steps // 2),
    }
    results = {"true parameters": true_accuracy(usual, gaits), "trained": accuracy(model, usual)}
    results |= {
        f"learnt, {name}": accuracy(after_learning(model, fixes), usual) for name, fixes in feeds.items()
    }
    results["doubled, frozen"] = accuracy(model, doubled)
    results["doubled, learnt"] = accuracy(
        after_learning(model, fleet(40, steps, 2, gaits, stretch=2).fixes), doubled
    )
    return results


def main():
    for name, gaits in (("overlapping states", OVERLAPPING), ("distinct states", SHIPS)):
        print(name)
        for label, value in study(gaits).items():
            print(f"  {label:24} {value:.3f}")


if __name__ == "__main__":
    main()
