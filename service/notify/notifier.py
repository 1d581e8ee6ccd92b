"""All targets together: running their couriers, their metrics, and the test message."""

import asyncio
import logging
import secrets
import time
from collections.abc import Callable, Iterator, Sequence
from typing import get_args

import msgspec
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from wakeline.service.config.live.notify_settings import NotifySettings
from wakeline.service.errors import InputError, ServiceError
from wakeline.service.notify.acks import Acks
from wakeline.service.notify.channels.channel import Failure
from wakeline.service.notify.courier import Courier, Outcome
from wakeline.service.notify.letter import Letter
from wakeline.service.notify.stores import Outbox
from wakeline.service.notify.targets import Target
from wakeline.service.records.alert import ID_BYTES, Alert, iso_time
from wakeline.service.tasks import until_one_ends

log = logging.getLogger(__name__)

NOBODY = "there is nobody to notify; give a URL, or set WAKELINE_NOTIFY, or write routes in the settings"


class Notifier(Collector):
    def __init__(
        self, targets: Sequence[Target], outbox: Callable[[str], Outbox], acks: Acks, settings: NotifySettings
    ) -> None:
        """`outbox` gives the one for a target's key."""
        self._couriers = [Courier(target, outbox(target.key), acks, settings) for target in targets]

    async def run(self) -> None:
        """Until it is cancelled, or a store fails."""
        if not self._couriers:
            await asyncio.Event().wait()
        log.info("Delivering alerts to %s", ", ".join(each.target.name for each in self._couriers))
        await until_one_ends(*(courier.run() for courier in self._couriers))

    async def flush(self) -> None:
        """While it runs: wait until all that is committed has gone to each target that will take it."""
        await asyncio.gather(*(courier.flush() for courier in self._couriers))

    def troubles(self) -> list[str]:
        return [trouble for courier in self._couriers for trouble in courier.troubles()]

    def collect(self) -> Iterator[Metric]:
        outcomes = CounterMetricFamily(
            "wakeline_notifications",
            "Alerts for a target, by what came of them.",
            labels=["target", "outcome"],
        )
        failures = CounterMetricFamily("wakeline_notify_failures", "Attempts that failed.", labels=["target"])
        waiting = GaugeMetricFamily("wakeline_notify_waiting", "Alerts that are queued.", labels=["target"])
        for courier in self._couriers:
            name = courier.target.name
            for outcome in get_args(Outcome):
                outcomes.add_metric([name, outcome], courier.outcomes[outcome])
            failures.add_metric([name], courier.failures)
            waiting.add_metric([name], len(courier.backlog.queued))
        yield from (outcomes, failures, waiting)


async def send_test(targets: Sequence[Target]) -> None:
    """One message to each, whatever its routes. Raises ServiceError if any fails."""
    if not targets:
        raise InputError(NOBODY)
    now, message = iso_time(int(time.time())), "wakeline can reach you here. This is only a test."
    alert = Alert(secrets.token_hex(ID_BYTES), "test", "test", now, now, 0.0, 0.0, {}, {}, message, "")

    async def attempt(target: Target) -> bool:
        try:
            await target.channel.send([Letter.of(msgspec.json.encode(alert))])
        except Failure as failure:
            print(f"{target.name}: failed, as {failure}", flush=True)
            return False
        finally:
            await target.channel.close()
        print(f"{target.name}: sent", flush=True)
        return True

    if failed := (await asyncio.gather(*map(attempt, targets))).count(False):
        raise ServiceError(f"the test message did not reach {failed} of {len(targets)} targets")
