"""Delivery of the alerts topic."""

import asyncio
from collections.abc import Sequence

from wakeline.service.config.kafka_settings import KafkaSettings
from wakeline.service.config.live.notify_settings import NotifySettings
from wakeline.service.notify.kafka.acks_topic import AcksTopic
from wakeline.service.notify.kafka.outbox import KafkaOutbox
from wakeline.service.notify.notifier import Notifier
from wakeline.service.notify.targets import Target
from wakeline.service.tasks import until_one_ends


class KafkaNotifier(Notifier):
    def __init__(self, targets: Sequence[Target], kafka: KafkaSettings, settings: NotifySettings) -> None:
        self._topic = AcksTopic(kafka)
        self._outboxes = {
            target.key: KafkaOutbox(kafka, target.key, self._topic.settled) for target in targets
        }
        super().__init__(targets, self._outboxes.__getitem__, self._topic.acks, settings)

    def problem(self) -> str | None:
        """Why alerts cannot be read."""
        return next((outbox.problem for outbox in self._outboxes.values() if outbox.problem), None)

    async def run(self) -> None:
        outboxes = self._outboxes.values()
        try:
            await until_one_ends(
                super().run(), self._topic.follow(), *(each.keep_saving() for each in outboxes)
            )
        finally:
            await asyncio.gather(*(outbox.close() for outbox in outboxes))
