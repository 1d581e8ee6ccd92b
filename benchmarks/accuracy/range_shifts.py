"""Live `range_shift` alerts on simulated animals. `--plot FILE --tracks FIXES` draws those of real ones."""

import argparse
from datetime import datetime

import numpy as np

from tests.models.segclust.running import of_kind, run, trained
from tests.models.segclust.simulated import START, as_fixes, roam
from wakeline.models.units import DAY, HOUR
from wakeline.service import FixBatch, read_fixes
from wakeline.service.records.alert import Alert

ANIMALS, SHIFT, ON_DAY = 100, 15_000, 60
# The standard deviation along each axis in metres, and the autocorrelation time in days.
RANGES = ((300, 0.3), (1000, 1), (1000, 10), (2000, 0.5), (2000, 3), (3000, 2), (3000, 5), (4000, 3))


def shifts(paths: np.ndarray) -> list[Alert]:
    fixes = as_fixes(paths, HOUR)
    return of_kind(run("ranges", trained("ranges", fixes, "wildlife", HOUR), fixes).alerts, "range_shift")


def simulated() -> None:
    print("| sd | memory | false per year | found, journey | median days | found, drift | median days |")
    for seed, (sd, memory) in enumerate(RANGES, 100):
        cells = [
            f"{sd / 1000:g} km",
            f"{memory:g} d",
            f"{len(shifts(roam(ANIMALS, 365, sd, memory, seed))) / ANIMALS:.2f}",
        ]
        for journey in (2, None):
            delays: dict[str, float] = {}
            for alert in shifts(roam(ANIMALS, 2 * ON_DAY, sd, memory, seed, SHIFT, ON_DAY, journey)):
                delay = (datetime.fromisoformat(alert.detected).timestamp() - START) / DAY - ON_DAY
                if 0 < delay <= 21:
                    delays.setdefault(alert.track, delay)
            cells += [f"{len(delays) / ANIMALS:.0%}", f"{np.median(list(delays.values())):.0f}"]
        print("|", " | ".join(cells), "|")


def plot(fixes: FixBatch, path: str) -> None:
    from matplotlib.figure import Figure

    alerts = of_kind(run("ranges", trained("ranges", fixes, "wildlife", None), fixes).alerts, "range_shift")
    names = sorted(set(fixes.track))
    figure = Figure((11, 1.7 * len(names) + 1), layout="constrained")
    figure.suptitle("Latitude, and each shift from when it happened to when it was known")
    for name, (axes,) in zip(names, figure.subplots(len(names), squeeze=False), strict=True):
        own = np.array(fixes.track) == name
        axes.plot(fixes.time[own].astype("datetime64[s]"), fixes.lat[own], ".", markersize=2)
        axes.set_ylabel(name)
        for alert in (alert for alert in alerts if alert.track == name):
            times = [np.datetime64(time.removesuffix("Z")) for time in (alert.time, alert.detected)]
            axes.plot(times, [alert.before["lat"], alert.lat], "o-", color="crimson")
    figure.savefig(path, dpi=80)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tracks", help="a file of real fixes")
    parser.add_argument("--plot", default="range-shifts.png")
    arguments = parser.parse_args()
    if arguments.tracks:
        plot(read_fixes(arguments.tracks), arguments.plot)
    else:
        simulated()
