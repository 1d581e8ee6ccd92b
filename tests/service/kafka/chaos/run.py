"""Feeds a file through `ingest` and `serve` while seeded faults strike workers, brokers and requests."""

import contextlib
import random
import subprocess
import time
from collections import Counter
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait

from tests.service.kafka.chaos.broker_faults import BrokerFaults
from tests.service.kafka.chaos.feeding import Feeder
from tests.service.kafka.chaos.request_faults import RequestFaults
from tests.service.kafka.chaos.worker_faults import CLIENT_SETTINGS, WorkerFaults
from tests.service.kafka.proxy import Proxy

FAULTS = WorkerFaults.names + BrokerFaults.names + RequestFaults.names
# Leadership goes back to a broker that has returned, so that each one has some to lose.
BROKER_PROPERTIES = {"leader.imbalance.check.interval.seconds": 5}
# Less work for brokers that share a machine.
BROKER_PROPERTIES |= {"metadata.max.idle.interval.ms": 0, "log.cleaner.backoff.ms": 5000}
BROKER_PROPERTIES |= {
    "num.io.threads": 2,
    "num.network.threads": 1,
    "log.cleaner.dedupe.buffer.size": 4 << 20,
}
_AHEAD = 14  # faults that are handed out and not over, which keeps the three families in step
_LAST_DUE = 0.85  # of the file; the rest is for the trickle


class Chaos:
    """Faults of one family come in turn, and the families overlap.

    A seed fixes which faults come and in what order, but not their timing. `struck` counts those that have
    really happened, and faults.log in the site's folder says when.
    """

    def __init__(self, site, brokers, seed):
        self.site, self.rng, self.struck = site, random.Random(seed), Counter()
        self._proxy = Proxy(brokers.bootstrap)
        self.workers = WorkerFaults(site, self._proxy)
        self.requests = RequestFaults(self._proxy, site.prefix)
        self._families = (self.workers, BrokerFaults(site, brokers), self.requests)

    def __enter__(self):
        self._proxy.__enter__()
        return self

    def __exit__(self, *_):
        self._proxy.__exit__()

    def run(self, path, faults, upgrade=None):
        """Returns when one worker is left, and has worked off the whole file. An upgrade comes first."""
        settings = {"bootstrap": self._proxy.bootstrap, **CLIENT_SETTINGS}
        ingest = self.site.start("ingest", "-", stdin=subprocess.PIPE, **settings)
        feeder = Feeder(path, ingest.popen.stdin)
        feeder.start()
        if upgrade:
            upgrade.strike(self.workers, feeder, self.rng)
            self.struck["upgrade"] += 1
        else:
            self.workers.start()
            self.workers.start()
            self.workers.settle()
        self._strike_all(faults, feeder)
        feeder.finish()
        assert ingest.wait() == 0, ingest.log
        # An idle partition learns the feed's last moment only from partitions in the same worker.
        while len(self.workers.workers) > 1:
            self.workers.leave(self.rng)
        self.site.drain(*self.workers.workers)

    def _strike_all(self, faults, feeder):
        with contextlib.ExitStack() as stack:
            lanes, waiting, pending, begun = {}, list(reversed(faults)), {}, feeder.due
            for family in self._families:
                pool = ThreadPoolExecutor(family.at_once)
                stack.callback(pool.shutdown, cancel_futures=True)
                lanes |= {name: (pool, getattr(family, name)) for name in family.names}
            while waiting or pending:
                while waiting and len(pending) < _AHEAD:
                    pool, fault = lanes[name := waiting.pop()]
                    pending[pool.submit(self._strike, fault, random.Random(self.rng.random()))] = name
                for over in wait(pending, return_when=FIRST_COMPLETED).done:
                    over.result()
                    self.struck[pending.pop(over)] += 1
                feeder.due = _LAST_DUE - (_LAST_DUE - begun) * (len(waiting) + len(pending)) / len(faults)

    def _strike(self, fault, rng):
        began, started = time.strftime("%H:%M:%S", time.gmtime()), time.monotonic()
        outcome = "did not end"
        try:
            fault(rng)
            outcome = f"took {time.monotonic() - started:.1f} s"
        finally:
            with open(self.site.folder / "faults.log", "a") as log:
                print(began, fault.__name__, outcome, file=log)
