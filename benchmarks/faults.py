"""Real AIS through real Kafka while faults strike, compared with a clean `annotate`.

python -m benchmarks.faults [--faults 50] [--seed 0] [FILE]
"""

import argparse
import random
import tempfile
import time
from collections import Counter
from pathlib import Path

from tests.service.kafka.broker import Broker
from tests.service.kafka.chaos import FAULTS, Chaos, with_meetings
from tests.service.kafka.harness import DEMO, Site, annotated


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", nargs="?", type=Path, default=DEMO)
    parser.add_argument("--faults", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    faults = [FAULTS[number % len(FAULTS)] for number in range(options.faults)]
    random.Random(options.seed).shuffle(faults)
    logs, started = Path(tempfile.mkdtemp(prefix="wakeline-faults-")), time.monotonic()
    feed = with_meetings(options.file, logs)
    states, alerts, rejects = annotated(feed)
    print(f"{dict(Counter(faults))}; logs are in {logs}", flush=True)

    with Broker() as broker, Site(broker.bootstrap, "faults", logs) as site:
        broker.start()
        Chaos(site, broker, options.seed).run(feed, faults)
        site.assert_equals_annotate(feed)
        written, kept = (
            len(site.messages("checkpoints", f"read_{way}")) for way in ("uncommitted", "committed")
        )
        restores = sum(process.log.count("Restored ") for process in site.processes)
    print(f"{len(states):,} states, {len(alerts):,} alerts and {len(rejects):,} rejects equal annotate's.")
    print("Of pairs:", dict(Counter(alert["kind"] for alert in alerts if alert["other"])))
    print(f"{len(site.processes) - 1} workers, {restores} restores, {written - kept:,} aborted checkpoints.")
    print(f"{time.monotonic() - started:.0f} s")


if __name__ == "__main__":
    main()
