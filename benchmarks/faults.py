"""Real AIS through three real brokers while faults strike, compared with a clean `annotate`.

python -m benchmarks.faults [--faults 50] [--seed 0] [--pieces 1] [--upgrade-from COMMIT] [FILE...]

Each piece is a whole file under a prefix and a seed of its own. Its logs are kept, and so are its topics'
records if they differ.
"""

import argparse
import json
import random
import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path

from tests.service.kafka.broker import Brokers
from tests.service.kafka.chaos.feeding import with_meetings
from tests.service.kafka.chaos.run import BROKER_PROPERTIES, Chaos
from tests.service.kafka.chaos.upgrade import Release, Upgrade
from tests.service.kafka.harness import DEMO, Site

# Of every 250 faults. Those of requests take the least time, and have the most moments to strike at.
MIX = {"kill": 7, "kill_in_restore": 6, "join": 6, "leave": 6, "freeze": 9}
MIX |= {"kill_broker": 6, "freeze_broker": 10, "restart_broker": 6, "kill_cluster": 1, "reject_batch": 8}
MIX |= {"drop_request": 55, "drop_answer": 55, "delay_request": 75}


def deal(count, seed):
    """The mix exactly in each 250, shuffled."""
    rng, deck = random.Random(seed), list(Counter(MIX).elements())
    return [fault for _ in range(0, count, len(deck)) for fault in rng.sample(deck, len(deck))][:count]


def run_piece(brokers, feed, faults, seed, release, folder):
    """Counts what struck and what was written. An upgrade takes the place of the first fault."""
    folder.mkdir()
    with Site(brokers.bootstrap, f"faults-{seed}", folder) as site, Chaos(site, brokers, seed) as chaos:
        upgrade = release and Upgrade(site, release)
        chaos.run(feed, faults[1:] if upgrade else faults, upgrade)
        try:
            (upgrade.check if upgrade else site.assert_equals_annotate)(feed)
            verdict = "equal"
        except AssertionError:
            traceback.print_exc()
            for role in ("states", "alerts", "rejects"):
                (folder / f"{role}.json").write_text(json.dumps(site.records(role)))
            verdict = "different"
        written = Counter({role: len(site.messages(role)) for role in ("states", "alerts", "rejects")})
        written["states by the earlier release"] = upgrade.fixes_before if upgrade else 0
        written["alerts about pairs"] = sum(bool(alert.get("other")) for alert in site.records("alerts"))
        checkpoints = len(site.messages("checkpoints", "read_uncommitted"))
        written["aborted checkpoints"] = checkpoints - len(site.messages("checkpoints"))
    site.delete_topics()
    counts = {"Pieces": Counter([verdict]), "Faults": chaos.struck, "Requests struck": chaos.requests.kinds}
    return counts | {"Written": written, "Processes": Counter(workers=len(site.processes) - 1)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", type=Path, default=[DEMO], help="taken in turn by the pieces")
    parser.add_argument("--faults", type=int, default=50, help="in each piece")
    parser.add_argument("--pieces", type=int, default=1)
    parser.add_argument("--seed", type=int, default=0, help="of the first piece")
    parser.add_argument(
        "--upgrade-from", metavar="COMMIT", help="or a checkout; pieces of odd seed start on it"
    )
    options = parser.parse_args()
    logs, started = Path(tempfile.mkdtemp(prefix="wakeline-faults-")), time.monotonic()
    print(f"Logs are in {logs}", flush=True)
    release = options.upgrade_from and Release(options.upgrade_from, logs / "release")
    feeds = [with_meetings(path, Path(tempfile.mkdtemp(dir=logs))) for path in options.files]
    faults, totals = deal(options.pieces * options.faults, options.seed), {}

    with Brokers() as brokers:
        brokers.properties |= BROKER_PROPERTIES
        brokers.start()
        for number in range(options.pieces):
            seed, share = options.seed + number, faults[number * options.faults :][: options.faults]
            feed, folder = feeds[number // 2 % len(feeds)], logs / f"seed-{seed}"
            counts = run_piece(brokers, feed, share, seed, release if seed % 2 else None, folder)
            print(f"Seed {seed} at {time.monotonic() - started:.0f} s: {json.dumps(counts)}", flush=True)
            totals = {title: count + totals.get(title, Counter()) for title, count in counts.items()}
    for title, count in totals.items():
        print(f"{title}:", ", ".join(f"{number:,} {name}" for name, number in count.most_common()))
    sys.exit(bool(totals["Pieces"]["different"]))


if __name__ == "__main__":
    main()
