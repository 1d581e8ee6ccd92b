"""Faults of the workers, of which one to three run at a time."""

import re
import signal
import time

from tests.service.kafka.broker import wait_for
from tests.service.kafka.proxy import Kind

PARTITIONS = [0, 1, 2, 3]
MOST_WORKERS = 3
# Short, so that a fault is over in seconds.
SETTINGS = {"session_timeout": 4}
CLIENT_SETTINGS = {"request_timeout": 4}
# Pairs must outwait every fault, or they go on without the partition that it holds up.
_PAIR_SETTINGS = {"pair_wait": 600, "pair_idle_wait": 30}
_PATIENCE = 600  # the whole cluster may be starting again meanwhile


class WorkerFaults:
    """Each fault strikes a worker that has partitions, and returns once all are being served again."""

    names = ("kill", "kill_in_restore", "join", "leave", "freeze")
    at_once = 1

    def __init__(self, site, proxy):
        self.workers, self._site, self._proxy = [], site, proxy

    def start(self, **settings):
        settings = settings or SETTINGS | CLIENT_SETTINGS | _PAIR_SETTINGS
        self.workers.append(self._site.serve(bootstrap=self._proxy.bootstrap, **settings))
        return self.workers[-1]

    def settle(self):
        def shared_out():
            for worker in self.workers:
                assert worker.popen.poll() is None, f"a worker ended by itself:\n{worker.log[-4000:]}"
            shares = [worker.partitions() for worker in self.workers]
            return all(shares) and sorted(number for share in shares for number in share) == PARTITIONS

        wait_for(shared_out, "the workers to share all partitions", _PATIENCE, pause=0.5)

    def kill(self, rng):
        self._pick(rng).kill()
        if not self.workers:
            self.start()
        self.settle()

    def kill_in_restore(self, _):
        """A new worker is killed after it was given partitions, and before it has restored them."""
        if not any(self._killed_in_restore() for _ in range(20)):
            raise AssertionError("no kill landed in a restore")
        self.settle()

    def _killed_in_restore(self):
        checkpoints, victim = self._site.topic("checkpoints").encode(), self.start()

        def restoring(request):
            return request.kind == Kind.FETCH and checkpoints in request.data and "Owning" in victim.log

        killing = self._proxy.hold_up(restoring, victim.kill)
        wait_for(lambda: killing.done() or "Restored " in victim.log, "a restore", _PATIENCE, pause=0.2)
        self.workers.pop().kill()
        owned = re.findall("Owning .*", victim.log)[0].count(".fixes/")
        return not killing.cancel() and victim.log.count("Restored ") < owned

    def join(self, rng):
        if len(self.workers) == MOST_WORKERS:
            self._pick(rng).stop()
        self.start()
        self.settle()

    def leave(self, rng):
        if len(self.workers) == 1:
            self.join(rng)
        self._pick(rng).stop()
        self.settle()

    def freeze(self, rng):
        """It wakes after its partitions have been taken from it."""
        frozen = self._pick(rng)
        frozen.popen.send_signal(signal.SIGSTOP)
        if not self.workers:
            self.start()
        self.settle()
        frozen.popen.send_signal(signal.SIGCONT)
        self.workers.append(frozen)
        self.settle()

    def _pick(self, rng):
        time.sleep(rng.uniform(0.1, 1))
        return self.workers.pop(rng.randrange(len(self.workers)))
