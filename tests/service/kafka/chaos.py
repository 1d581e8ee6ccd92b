"""Feeds real AIS through `ingest` while seeded faults strike the workers and the broker."""

import random
import signal
import subprocess
import threading
import time

import numpy as np

from tests.service.engine.pairs.scenes import OCEAN, START, host, merged, throng, visitor
from wakeline.service import read_fixes
from wakeline.service.formats.messages.message_decoder import encode_fixes

FAULTS = ("kill", "kill_in_restore", "join", "leave", "freeze", "kill_broker", "reject_batch")
PARTITIONS = {0, 1, 2, 3}
MOST_WORKERS = 3


def with_meetings(path, folder):
    """A copy of the file with invented ships added, which meet in mid-ocean on each of its days."""
    real = read_fixes(path)
    invented = throng(1, OCEAN, 12, minutes=360)
    invented = merged(
        [invented, host("reefer", 300, at=(31.0, -40.0)), visitor("boat", 200, at=(31.0, -40.0))]
    )
    copies = []
    for start in np.arange(real.time.min(), real.time.max(), 86_400):
        copies.append(invented.take(np.arange(len(invented))))
        copies[-1].time += start - START
    target = folder / "meetings.jsonl"
    target.write_bytes(b"\n".join(encode_fixes(merged([real, *copies]))))
    return target


class Chaos:
    """Each method named in FAULTS returns once its fault has really happened."""

    def __init__(self, site, broker, seed):
        self.site, self.broker, self.rng, self.workers = site, broker, random.Random(seed), []
        self._allowed, self._written, self._closing = 0, 0, False

    def run(self, path, faults):
        """Afterwards, the topics should equal `annotate` on the file."""
        self._lines = [line + b"\n" for line in encode_fixes(read_fixes(path))]
        self._share = len(self._lines) // (len(faults) + 1)
        self.ingest = self.site.start("ingest", "-", stdin=subprocess.PIPE)
        feeder = threading.Thread(target=self._feed, daemon=True)
        feeder.start()
        try:
            self._start().ready()
            for number, fault in enumerate(faults):
                self._allowed = (number + 1) * self._share
                time.sleep(self.rng.uniform(0.1, 1))
                getattr(self, fault)()
                self._settle()
        finally:
            self._closing = True
        feeder.join(180)
        assert self.ingest.wait() == 0, self.ingest.log
        # An idle partition learns the feed's last moment only from partitions in the same worker.
        while len(self.workers) > 1:
            self.leave()
        self.site.drain(*self.workers)

    def _feed(self):
        """A fault's share of the file goes in over two seconds, and a trickle goes on after it."""
        with self.ingest.popen.stdin as pipe:
            while not self._closing:
                start = int(self._written)
                self._written += self._share * 0.02 / (2 if self._written < self._allowed else 120)
                pipe.writelines(self._lines[start : int(self._written)])
                pipe.flush()
                time.sleep(0.02)
            pipe.writelines(self._lines[int(self._written) :])

    def _start(self):
        self.workers.append(self.site.serve(session_timeout=4, pair_wait=600))
        return self.workers[-1]

    def _pick(self):
        return self.workers.pop(self.rng.randrange(len(self.workers)))

    def _settle(self):
        def shared_out():
            shares = [worker.partitions() for worker in self.workers]
            return all(shares) and sorted(number for share in shares for number in share) == sorted(
                PARTITIONS
            )

        self.workers[0].until(shared_out, "the workers shared all partitions")

    def kill(self):
        self._pick().kill()
        if not self.workers:
            self._start()

    def kill_in_restore(self):
        """A restore here takes some tens of milliseconds, so it may take a few tries to land in one."""
        self._pick().kill()
        for _ in range(20):
            victim = self._start()
            deadline = time.monotonic() + 180
            while "Owning" not in victim.log and time.monotonic() < deadline:
                time.sleep(0.001)
            time.sleep(self.rng.uniform(0, 0.02))
            self.workers.pop().kill()
            owned = next(line for line in victim.log.splitlines() if "Owning" in line).count(".fixes/")
            if victim.log.count("Restored ") < owned:
                return self._start()
        raise AssertionError("no kill landed in a restore")

    def join(self):
        if len(self.workers) == MOST_WORKERS:
            self.leave()
        self._start()

    def leave(self):
        if len(self.workers) == 1:
            self._start().ready()
        self._pick().stop()

    def freeze(self):
        frozen = self._pick()
        frozen.popen.send_signal(signal.SIGSTOP)
        if not self.workers:
            self._start()
        self._settle()
        frozen.popen.send_signal(signal.SIGCONT)
        self.workers.append(frozen)

    def kill_broker(self):
        self.broker.kill()
        self.workers[0].until(lambda: self.workers[0].get("/readyz")[0] == 503, "it was not ready")
        self.broker.start()
        for worker in self.workers:
            worker.ready()

    def reject_batch(self):
        def refusals():
            return sum(worker.metric("problems_total", problem="refused") for worker in self.workers)

        before = refusals()
        self.site.configure("states", "max.message.bytes", 100)
        self.workers[0].until(lambda: refusals() > before, "a batch was rejected")
        self.site.configure("states", "max.message.bytes", 1_048_588)
