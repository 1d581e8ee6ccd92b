"""Alerts about pairs on the real data in ../shared, and what they cost.

python -m benchmarks.accuracy.pairs [real] [engine] [kafka] [--tracks 500000]
"""

import argparse
import time
import uuid
from collections import Counter

import numpy as np

from benchmarks.accuracy.quality import SHARED
from benchmarks.traffic import PARTITIONS, STEP, Traffic, cpu_seconds, megabytes, work_off
from tests.service.kafka.broker import Broker, wait_for
from tests.service.kafka.harness import Site
from wakeline.service import Engine, EngineSettings, annotate, load_model, read_fixes
from wakeline.service.engine.pairs import saving
from wakeline.service.engine.pairs.feed import PairFeed
from wakeline.service.engine.pairs.positions import Positions, positions_of
from wakeline.service.offline.annotation import BATCH

FILES = {
    "vessel": (
        *("pairs/collision-bornholm.csv", "pairs/crossings-oresund.csv"),
        *("ais/new-york-week.csv.gz", "ais/virginia-beach.csv.gz", "ais/noaa-new-york-hour.csv.gz"),
    ),
    "wildlife": (
        *("pairs/deer.csv", "wildlife/movebank_buffalo.csv.gz"),
        *("wildlife/movebank_barnacle_geese.csv.gz", "field/pumas.csv.gz"),
    ),
}
MOORED, HARBOUR = 2000, (51.95, 4.12)
ROUNDS = 4


def real(_):
    for model, names in FILES.items():
        for name in names:
            alerts = annotate(read_fixes(SHARED / "data" / name), model).alerts
            raised = [alert for alert in alerts if alert.other and not alert.after["cleared"]]
            pairs = len({(alert.track, alert.other) for alert in raised})
            print(f"{name}: {pairs} pairs,", dict(Counter(f"{each.kind} {each.severity}" for each in raised)))
            for alert in (each for each in raised if each.severity != "info"):
                print("  ", alert.detected, alert.message)


def reports(tracks):
    """The world's ships, of which some lie within a kilometre of one spot in a harbour."""
    traffic, berths = Traffic(tracks), np.random.default_rng(0).uniform(-0.006, 0.006, (2, MOORED))
    while True:
        fixes = traffic.report(STEP)
        fixes.lat[:MOORED], fixes.lon[:MOORED] = berths + np.reshape(HARBOUR, (2, 1))
        fixes.speed[:MOORED] = 0
        fixes.time += np.arange(tracks) * STEP // tracks  # spread over the minute, as a feed is
        yield fixes


def engine(tracks):
    """With no broker. Each side includes its encoding and its checkpoints."""
    single, feed, spent = Engine(load_model("vessel")), PairFeed(EngineSettings()), np.zeros(3)
    for number, fixes in zip(range(2 + ROUNDS), reports(tracks), strict=False):
        spent *= number > 2
        for start in range(0, tracks, BATCH):
            times = [time.process_time()]
            states = single.process(fixes.take(slice(start, start + BATCH))).states
            states.json(), single.checkpoint()
            times.append(time.process_time())
            sent = [piece.to_bytes() for piece in positions_of(states).pieces()]
            times.append(time.process_time())
            feed.add(Positions.concatenate(list(map(Positions.from_bytes, sent))))
            saving.checkpoint(feed.judge)
            spent += np.diff([*times, time.process_time()])
    own, sending, judging = 1e6 * spent / (ROUNDS * tracks)
    print(f"{tracks:,} tracks, in us a fix: engine {own:.2f}, sending {sending:.2f}, judging {judging:.2f}")
    print(f"   pairs add {(sending + judging) / own:.0%}; one owner can judge {1e6 / judging:,.0f} a second")


def kafka(tracks):
    """Two workers take turns at the same backlogs, one with pairs and one without."""
    with (
        Broker(java_options="") as broker,
        Site(broker.bootstrap, uuid.uuid4().hex, broker.folder) as without,
        Site(broker.bootstrap, uuid.uuid4().hex, broker.folder / "with") as with_pairs,
    ):
        broker.start()
        with_pairs.folder.mkdir()
        workers = {
            site: site.serve(*flags, learn=True, partitions=PARTITIONS).ready()
            for site, flags in ((without, ("--off", "pairs")), (with_pairs, ()))
        }
        feed, spent = reports(tracks), []
        for rounds in (2, ROUNDS // 2, ROUNDS // 2):
            batches = [next(feed) for _ in range(rounds)]
            spent.append([_work_off_all(site, worker, batches) for site, worker in workers.items()])
        off, on = 1e6 * np.sum(spent[1:], axis=0) / (ROUNDS * tracks)
        memory = " and ".join(f"{megabytes(each.popen.pid):,.0f} MB" for each in workers.values())
    print(f"{tracks:,} tracks through Kafka: {off:.2f} us a fix without pairs and {on:.2f} with; {memory}")
    print(f"   pairs add {on / off - 1:.0%}")


def _work_off_all(site, worker, batches):
    seconds, before = work_off(site, worker.popen, batches), cpu_seconds(worker.popen.pid)
    wait_for(lambda: time.sleep(1) or not worker.metric("pair_delay_seconds"), "the pairs")
    time.sleep(11)  # for their last checkpoint
    return seconds + cpu_seconds(worker.popen.pid) - before


if __name__ == "__main__":
    parts = {each.__name__: each for each in (real, engine, kafka)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--tracks", type=int, default=500_000)
    options = parser.parse_args()
    for part in options.parts:
        parts[part](options.tracks)
