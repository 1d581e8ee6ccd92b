"""Ships' activity and alerts on the real AIS and the labelled boats in ../shared."""

import runpy
from collections import Counter, defaultdict
from datetime import datetime

import numpy as np
import polars as pl

from benchmarks.accuracy.quality import SHARED
from wakeline.models.registry import annotators
from wakeline.service import EngineSettings, annotate, read_fixes

SHIP_ONLY = EngineSettings(off=tuple(name for name in annotators() if name != "ship"))
AT_REST, MOVING = ("moored", "anchored", "stopped"), ("under_way", "manoeuvring")
WITH_STATUS = (
    "ais/noaa-new-york-hour.csv.gz",
    "feeds/noaa_old_layout_2023.csv",
    "feeds/dma_2018_22col.csv",
    "feeds/raw_pghp_dma.nmea",
)
BOATS = ("creel-scotland", "dredge-and-pots-portugal", "nets-france", "trawl-iceland")


def activities(fixes):
    """Of each fix, in the order given; "rejected" where it has no state."""
    states = annotate(fixes, "vessel", SHIP_ONLY).states
    found = dict(zip(zip(states.track, states.time, strict=True), states.frame()["activity"], strict=True))
    return np.array([found.get(key, "rejected") for key in zip(fixes.track, fixes.time, strict=True)], str)


def stops(path):
    """The scorer's stops as (track, start, end), and the ship-days that it looks at."""
    scorer, found, days = runpy.run_path(str(SHARED / "tools/score_alerts.py")), [], 0.0
    for track, times, places in scorer["read_bursts"](str(path)):
        days += np.ptp(times) / 86_400
        for first, last in scorer["stays"](times, places):
            then = times[first] - 1200
            if then >= times[0] and abs(np.interp(then, times, places) - places[first]) > 1500:
                found.append((track, times[first], times[last]))
    return found, days


def score_alerts(path, group_of=lambda track: "all"):
    fixes, (true, days), stays = read_fixes(path), stops(path), defaultdict(list)
    raised = [alert for alert in annotate(fixes, "vessel").alerts if not alert.after.get("cleared")]
    for alert in raised:
        if alert.kind == "stay":
            stays[alert.track].append(datetime.fromisoformat(alert.detected).timestamp())
    caught = [any(-600 <= at - start <= 900 for at in stays[track]) for track, start, _ in true]
    twice = [sum(start - 600 <= at <= end for at in stays[track]) > 1 for track, start, end in true]
    print(f"{path.name}: {days:.0f} ship-days and {len(true)} stops")
    print(f"   {np.mean(caught):.1%} give a stay in time, and {np.mean(twice):.1%} give two")
    print("  ", dict(Counter(f"{alert.kind} {alert.severity}" for alert in raised)))
    warnings = [(group_of(alert.track), alert) for alert in raised if alert.severity != "info"]
    print("   warnings:", dict(Counter(f"{alert.kind} ({group})" for group, alert in warnings)))
    for group, alert in warnings:
        print("  ", group, alert.detected, alert.message)

    full, hours = activities(fixes), fixes.time // 7200
    firsts = np.sort(np.unique(np.char.add(fixes.track, hours.astype(str)), return_index=True)[1])
    thin = activities(fixes.take(firsts))
    for words in (AT_REST, MOVING):
        right = np.isin(full[firsts], words)[np.isin(thin, words)]
        print(f"   one fix in 2 h: {right.mean():.0%} of {len(right)} {'/'.join(words)} agree with every fix")


def score_status(name):
    fixes = read_fixes(SHARED / "data" / name)
    status, speed = fixes.details.pop("status"), fixes.speed.copy()
    for given in ("as given", "positions alone"):
        found = activities(fixes)
        print(f"{name}, {given}:")
        groups = {
            "reported at anchor, still": (status == 1) & (speed < 0.25),
            "reported at anchor, under 1 kn": (status == 1) & (speed < 0.52),
            "reported moored, still": (status == 5) & (speed < 0.25),
            "reported under way, over 5 kn": (status == 0) & (speed > 2.6),
        }
        for title, rows in groups.items():
            print(f"   {title}:", dict(Counter(found[rows & (found != "rejected")].tolist())))
        fixes.details, fixes.speed[:], fixes.course[:] = {}, np.nan, np.nan


def score_fishing(name):
    path = SHARED / f"data/labelled/{name}.csv"
    fixes = read_fixes(path)
    labels = pl.read_csv(path, infer_schema=False)["active"].to_numpy()[fixes.position - 2]
    for given in ("no type", "typed"):
        said = activities(fixes) == "fishing"
        found, spared = said[labels == "1"].mean(), 1 - said[labels == "0"].mean()
        print(f"{name}, {given}: finds {found:.0%}, spares {spared:.0%}, balanced {(found + spared) / 2:.2f}")
        fixes.details["type"] = np.full(len(fixes), "fishing", object)


if __name__ == "__main__":
    for score, names in (
        (score_alerts, [SHARED / f"data/ais/{name}.csv.gz" for name in ("new-york-week", "virginia-beach")]),
        (score_status, WITH_STATUS),
        (score_fishing, BOATS),
    ):
        for name in names:
            score(name)
