"""`wakeline notify` between real Kafka and a webhook on loopback: its pace, and what faults cost.

python -m benchmarks.parts.delivery [--kills 5]
"""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

import msgspec

from tests.service.kafka.broker import Broker
from tests.service.kafka.harness import Process, Site
from tests.service.notify.receivers import SECRET, Hook, warning

BACKLOG = 1500


def cpu_seconds(process: Process) -> float:
    fields = Path(f"/proc/{process.popen.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / 100


class Trial:
    def __init__(self, site: Site, hook: Hook) -> None:
        self.site, self.hook, self.producer, self.published = site, hook, site.producer(), 0
        self.start()

    def start(self) -> None:
        secret = {"WAKELINE_WEBHOOK_SECRET": SECRET}
        self.process = self.site.start("notify", "--to", self.hook.url, "--port", 0, env=secret).ready()

    def publish(self, count: int) -> None:
        for number in range(self.published, self.published + count):
            self.producer.produce(
                self.site.topic("alerts"), msgspec.json.encode(warning(str(number))), str(number)
            )
        assert self.producer.flush(120) == 0
        self.published += count

    def wait_for(self, posts: int) -> None:
        self.process.until(lambda: len(self.hook.posts) >= posts, "posts")

    def settle(self) -> int:
        """Waits until none is missing, and returns how many have come twice."""
        self.process.until(lambda: len(set(self.hook.taken())) == self.published, "every alert")
        return len(self.hook.posts) - self.published


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=5)
    kills = parser.parse_args().kills
    with Broker() as broker, tempfile.TemporaryDirectory() as folder, Hook() as hook:
        broker.start()
        with Site(broker.bootstrap, "delivery", Path(folder)) as site:
            site.create("alerts", 4)
            trial, delays = Trial(site, hook), []
            for _ in range(50):
                trial.publish(1)
                written = time.monotonic()
                trial.settle()
                delays.append(hook.posts[-1].time - written)
                time.sleep(0.013 * (len(delays) % 10))  # or each would meet the same phase of polling
            print(f"From the topic to the webhook: a median of {1000 * statistics.median(delays):.0f} ms")

            before = cpu_seconds(trial.process)
            trial.publish(BACKLOG)
            trial.settle()
            print(f"A backlog: {BACKLOG / (cpu_seconds(trial.process) - before):,.0f} posts a CPU-second")

            trial.publish(BACKLOG)
            trial.wait_for(len(hook.posts) + 100)
            broker.kill()
            broker.start()
            trial.publish(100)
            repeats = trial.settle()
            print(f"The broker killed in a backlog: none lost, {repeats} repeated")

            for _ in range(kills):
                trial.publish(BACKLOG // 3)
                trial.wait_for(len(hook.posts) + 200)
                trial.process.kill()
                trial.start()
            print(f"{kills} kills in a backlog: none lost, {trial.settle() - repeats} repeated")


if __name__ == "__main__":
    main()
