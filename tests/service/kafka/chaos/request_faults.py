"""Faults of the network, between the brokers and both the workers and `ingest`."""

import re
import time
from collections import Counter
from concurrent.futures import wait

from tests.service.kafka.proxy import Kind

# How often each kind is chosen. Those that write are the ones that could break the promise.
_WEIGHTS = {Kind.END: 6, Kind.PRODUCE: 6, Kind.ADD_PARTITIONS: 3, Kind.INIT_PRODUCER: 2}
_WEIGHTS |= dict.fromkeys([Kind.FETCH, Kind.METADATA, Kind.OFFSET_COMMIT], 1)
_WEIGHTS |= dict.fromkeys([Kind.HEARTBEAT, Kind.JOIN_GROUP, Kind.SYNC_GROUP], 1)
_SILENT_SHARE = 0.3  # the rest have their connection closed
_TRAP_SECONDS = 5  # before another kind is chosen, as some are only sent after another fault


class RequestFaults:
    """Each fault returns once a real request has met it. `kinds` counts those requests."""

    names = ("drop_request", "drop_answer", "delay_request")
    at_once = 4

    def __init__(self, proxy, prefix):
        self._proxy, self.kinds = proxy, Counter()
        self._writer = re.compile(re.escape(prefix.encode()) + rb"\.(?:\d+|pairs)")

    def drop_request(self, rng):
        self.kinds[Kind(self._catch(self._proxy.withhold, rng).kind).name] += 1

    def drop_answer(self, rng):
        self.kinds[Kind(self._catch(self._proxy.lose_answer, rng).kind).name] += 1

    def delay_request(self, rng):
        """It reaches the broker after the client has given it up, and the broker answers it."""
        for _ in range(20):
            late = self._catch(self._proxy.withhold, rng)
            if self._deliver_at_the_worst_moment(late, rng):
                self.kinds[Kind(late.kind).name] += 1
                return
        raise AssertionError("no broker answered a late request")

    def _catch(self, trap, rng):
        time.sleep(rng.uniform(0, 3))
        for _ in range(120):
            [kind] = rng.choices(list(_WEIGHTS), list(_WEIGHTS.values()))
            caught = trap(kind, silently=rng.random() < _SILENT_SHARE)
            # It fails if the broker was away, and so had no answer to lose.
            if _sprung(caught) and not caught.exception(180):
                return caught.result()
        raise AssertionError("no request came")

    def _deliver_at_the_worst_moment(self, late, rng):
        """That is when a later transaction of the same writer has reached some of its brokers and not all."""
        answers, writer = [], self._writer_of(late)
        passing = iter(range(rng.randrange(8)))

        def in_a_later_transaction(request):
            same = request.kind == Kind.PRODUCE and self._writer_of(request) == writer
            return same and next(passing, None) is None

        def deliver():
            time.sleep(0.1)  # for its other batches to land
            try:
                answers.append(late.deliver())
            except OSError:  # its broker is down
                return
            time.sleep(0.1)  # for a commit to take effect

        held = self._proxy.hold_up(in_a_later_transaction, deliver)
        if _sprung(held):
            wait([held], 180)
        else:
            deliver()
        return bool(answers)

    def _writer_of(self, request):
        """Its transactional id, which follows the header, if it has one."""
        found = self._writer.search(request.data[:100])
        return found and found[0]


def _sprung(trap):
    wait([trap], _TRAP_SECONDS)
    return not trap.cancel()
