"""`--model auto` against a model trained beforehand: accuracy on simulated and labelled tracks."""

import argparse
import csv
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.accuracy.quality import SHARED, scored
from tests.simulated import GRAZERS, OVERLAPPING, SHIPS, Gaits, fleet
from wakeline.service import annotate, load_model, read_fixes, train
from wakeline.service.offline.annotation import Run

SETTLING = 300  # steps of each track that are not scored
BIRDS = Gaits((0.05, 2.0, 14.0), (1.0, 2.0, 15.0), (0.1, 1.0, 10.0), 0.95)
CANAL = Gaits((0.05, 0.6, 2.0), (1.5, 4.0, 12.0), (0.1, 2.0, 20.0), 0.95)
# Name: gaits, seconds between fixes, tracks, and whether the ids are MMSIs.
SIMULATED = {
    "AIS": (SHIPS, 60.0, 20, True),
    "AIS, overlapping states": (OVERLAPPING, 60.0, 20, True),
    "AIS, slow barges": (CANAL, 60.0, 5, True),
    "boats every 10 s": (OVERLAPPING, 10.0, 10, False),
    "boats every 10 min": (SHIPS, 600.0, 5, False),
    "birds every 30 s": (BIRDS, 30.0, 5, False),
    "collars every hour": (GRAZERS, 3600.0, 10, False),
    "one collar every 4 h": (GRAZERS, 14_400.0, 1, False),
}


def run_auto(fixes):
    run = Run(load_model("auto"), None, learn=True)
    return run.process_all(fixes.in_time_order(), False).states, run.engine.model


def found(models):
    return ", ".join(
        f"{name} ({each.profile}, {each.step:g} s)" for name, each in list(models.members.items())[2:]
    )


def accuracy(states, walk):
    """States are in order of speed, so a state's place among the probabilities is its number."""
    places = [list(each["probs"]).index(each["state"]) if each["state"] else -1 for each in states]
    return np.mean(np.reshape(places, walk.states.shape)[SETTLING:] == walk.states[SETTLING:])


def simulated(seed):
    for name, (gaits, step, tracks, ais) in SIMULATED.items():
        names = None if ais else [f"tag-{number}" for number in range(tracks)]
        start = 1e9  # so that no fix is in the future
        before, live = (
            fleet(tracks, 1000, seed + n, gaits, step, start=start, names=names) for n in (100, 0)
        )
        states, models = run_auto(live.fixes)
        trained = annotate(live.fixes, train(before.fixes)).states
        report(name, accuracy(trained, live), accuracy(states, live), models)


def later_labels(path, folder):
    """The file less the first SETTLING fixes of each track, or the first half of a shorter one."""
    with open(path) as file:
        header, *rows = csv.reader(file)
    lengths, seen, kept = Counter(row[0] for row in rows), Counter(), []
    for row in sorted(rows, key=lambda row: row[1]):
        seen[row[0]] += 1
        kept += [row] * (seen[row[0]] > min(SETTLING, lengths[row[0]] // 2))
    with open(out := Path(folder, path.name), "w") as file:
        csv.writer(file).writerows([header, *kept])
    return out


def labelled():
    for path in sorted((SHARED / "data" / "labelled").glob("*.csv")):
        fixes = read_fixes(path)
        states, models = run_auto(fixes)
        again = annotate(fixes, models, learn=False).states
        with tempfile.TemporaryDirectory() as folder:
            labels = later_labels(path, folder)
            runs = annotate(fixes, train(fixes)).states, states, again
            trained, auto, found_again = (scored("score_states.py", labels, each.records()) for each in runs)
            report(path.stem, trained, auto, models)
            print(f"{'':26} the models that auto ended with, from the start: {found_again:.3f}")


def report(name, trained, auto, models):
    print(
        f"{name:26} trained {trained:.3f}  auto {auto:.3f}  {100 * (auto - trained):+5.1f}  {found(models)}",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", choices=["simulated", "labelled"])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    if arguments.only != "labelled":
        simulated(arguments.seed)
    if arguments.only != "simulated":
        labelled()
