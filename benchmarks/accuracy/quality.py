"""Alerts and states on the real data in ../shared, scored by the scorers there."""

import argparse
import runpy
import tempfile
from pathlib import Path

import msgspec
import numpy as np

from wakeline.models.registry import annotators
from wakeline.service import EngineSettings, annotate, read_fixes, train

SHARED = Path(__file__).parents[3] / "shared"
WALK_ONLY = EngineSettings(off=tuple(name for name in annotators() if name != "walk"))


def scored(tool, fixes_path, records, *arguments):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "records.jsonl")
        path.write_bytes(msgspec.json.Encoder().encode_lines(records))
        return runpy.run_path(str(SHARED / "tools" / tool))["score"](str(fixes_path), str(path), *arguments)


def alert_scores(path, kinds, model="vessel"):
    alerts = annotate(read_fixes(path), model).alerts
    return {kind: scored("score_alerts.py", path, alerts, {kind}) for kind in kinds}


def state_score(path, seed=0):
    fixes = read_fixes(path)
    model = train(fixes, states=3, seed=seed, settings=WALK_ONLY)
    return scored("score_states.py", path, annotate(fixes, model).states.records())


def agreement_when_thinned(path, interval=300):
    """The share of states that stay the same when each track keeps one fix an interval."""
    fixes = read_fixes(path)
    last, kept = {}, []
    for row, (track, time) in enumerate(zip(fixes.track, fixes.time, strict=True)):
        if time - last.get(track, -np.inf) >= interval:
            last[track] = time
            kept.append(row)
    full, thin = (
        annotate(each, "vessel", WALK_ONLY).states.frame() for each in (fixes, fixes.take(np.array(kept)))
    )
    both = thin.join(full, on=["track", "time"])
    return both["state"].eq_missing(both["state_right"]).mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--seeds", type=int, default=1, help="how many training seeds to try on the labelled sets"
    )
    seeds = parser.parse_args().seeds
    for name in ("new-york-week", "virginia-beach"):
        path = SHARED / "data" / "ais" / f"{name}.csv.gz"
        for kind, score in alert_scores(path, ("state_change", "change_point", "anomaly")).items():
            print(name, kind, score)
        print(name, f"states the same at one fix in 5 min: {agreement_when_thinned(path):.3f}")
    for seed in range(seeds):
        scores = {
            path.stem: state_score(path, seed)
            for path in sorted((SHARED / "data" / "labelled").glob("*.csv"))
        }
        print(
            f"seed {seed}:",
            *(f"{name} {score:.3f}," for name, score in scores.items()),
            f"mean {np.mean([*scores.values()]):.3f}",
        )


if __name__ == "__main__":
    main()
