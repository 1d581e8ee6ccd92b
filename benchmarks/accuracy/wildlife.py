"""The wildlife alerts on real animals, with default settings. It needs `../shared`.

Usage: python -m benchmarks.accuracy.wildlife [--thresholds]

`--thresholds` also moves each threshold, to show how much the figures depend on it.
"""

import dataclasses
import json
import runpy
import sys
import tempfile
import warnings
from collections import Counter
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path

import msgspec
import numpy as np

from tests.needs import shared
from wakeline.service import EngineSettings, annotate, read_fixes, train

MONTH = 30 * 86_400
FIELD = shared("data/field")
SETS = {
    "woodcock": FIELD / "woodcock.csv.gz",
    "pumas": FIELD / "pumas.csv.gz",
    "seals": FIELD / "seals-argos.csv",
    "buffalo": shared("data/wildlife/movebank_buffalo.csv.gz"),
    "geese": shared("data/wildlife/movebank_barnacle_geese.csv.gz"),
    "bison": shared("data/wildlife/bison_1044a.csv"),
    "oystercatchers": shared("data/wildlife/movebank_oystercatcher.csv.gz"),
    "deer": shared("data/pairs/deer.csv"),
}
THRESHOLDS = {
    "woodcock": {"mortality_evidence": (21, 24, 30, 33), "least_movement": (35, 55)},
    "pumas": {"cluster_after": ("14h", "16h", "19h", "21h"), "cluster_radius": (50, 80)},
}
SCORERS = runpy.run_path(str(shared("tools/score_field.py")))


@cache
def fixes_of(name):
    with warnings.catch_warnings(action="ignore"):
        return read_fixes(SETS[name])


def years_of(fixes):
    tracks = np.array(fixes.track)
    return sum(np.ptp(fixes.time[tracks == track]) for track in set(fixes.track)) / 86_400 / 365.25


def alerts_of(name, model="wildlife", **options):
    return annotate(fixes_of(name), model, EngineSettings(methods={"animal": options})).alerts


def score(name, alerts):
    scorer, truth = ("deaths", "woodcock-deaths.csv") if name == "woodcock" else ("kills", "puma-sites.csv")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "alerts.jsonl")
        path.write_bytes(msgspec.json.Encoder().encode_lines(list(alerts)))
        return json.dumps(SCORERS[scorer](SETS[name], FIELD / truth, path))


def opens(alert, kind):
    return alert.kind == kind and not alert.after["cleared"]


def days_to_detect(alert):
    return (datetime.fromisoformat(alert.detected) - datetime.fromisoformat(alert.time)) / timedelta(days=1)


def main():
    for name in SETS:
        fixes = fixes_of(name)
        print(f"{name}: {len(set(fixes.track))} animals, {years_of(fixes):.2f} animal-years")
        # The other methods have no say in these alerts, and take most of the training.
        trained = train(fixes, settings=EngineSettings(off=("embc", "modes", "fbtc", "segments")))
        for label, model in (("bundled", "wildlife"), ("trained", trained)):
            alerts = alerts_of(name, model)
            raised = Counter(alert.kind for alert in alerts if not alert.after.get("cleared"))
            ended = sum(alert.kind == "silent" and alert.after["cleared"] for alert in alerts)
            print(f"  {label}: {dict(sorted(raised.items()))}; silences that ended: {ended}")
        if delays := [days_to_detect(each) for each in alerts if opens(each, "migration")]:
            print(f"  median days from the last fix at home to `migration`: {np.median(delays):.1f}")
        if name == "pumas":
            months = [f"{track} {time // MONTH}" for track, time in zip(fixes.track, fixes.time, strict=True)]
            anew = annotate(dataclasses.replace(fixes, track=months), "wildlife").alerts
            false = sum(opens(alert, "mortality") for alert in anew)
            print(f"  with a new id every 30 days: {false} false `mortality` in {len(set(months))} starts")
        if name in THRESHOLDS:
            print(f"  {score(name, alerts)}")
        for option, values in THRESHOLDS.get(name, {}).items() if "--thresholds" in sys.argv else ():
            for value in values:
                print(f"  {option}={value}: {score(name, alerts_of(name, **{option: value}))}")


if __name__ == "__main__":
    main()
