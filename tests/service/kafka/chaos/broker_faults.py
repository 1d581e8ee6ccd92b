"""Faults of a cluster of three brokers."""

import time

from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient

from tests.service.kafka.broker import wait_for


class BrokerFaults:
    """Each fault strikes a broker that leads some of the site's partitions.

    It returns once they have had other leaders, and every copy is in sync again.
    """

    names = ("kill_broker", "freeze_broker", "restart_broker", "kill_cluster", "reject_batch")
    at_once = 1

    def __init__(self, site, brokers):
        self._site, self._brokers = site, brokers

    def kill_broker(self, rng):
        node = self._a_leader(rng)
        node.kill()
        self._until_replaced(node)
        self._recover(node.start)

    def freeze_broker(self, rng):
        """It wakes believing that it still leads, with requests waiting that were given up long ago."""
        node = self._a_leader(rng)
        node.freeze()
        self._until_replaced(node)
        time.sleep(rng.uniform(0, 4))
        self._recover(node.thaw)

    def restart_broker(self, rng):
        node = self._a_leader(rng)
        node.stop()
        self._until_replaced(node)
        self._recover(node.start)

    def kill_cluster(self, _):
        self._brokers.kill()
        self._recover(self._brokers.start)

    def reject_batch(self, _):
        def refusals():
            return sum(process.log.count("MESSAGE_SIZE_TOO_LARGE") for process in self._site.processes)

        before = refusals()
        self._limit_batches(100)
        wait_for(lambda: refusals() > before, "a batch to be refused", pause=0.3)
        self._limit_batches(1_048_588)

    def _limit_batches(self, size):
        def done():
            try:
                self._site.configure("states", "max.message.bytes", size)
            except KafkaException:
                return False
            return True

        wait_for(done, "the limit to change", pause=0.5)

    def _a_leader(self, rng):
        partitions = wait_for(lambda: self._partitions(rng.choice(self._brokers.nodes)), "the leaders")
        return self._brokers[rng.choice(sorted({each.leader for each in partitions} - {-1}))]

    def _until_replaced(self, node):
        witness = next(other for other in self._brokers.nodes if other is not node)
        self._until(witness, lambda partition: partition.leader not in (node.number, -1), "new leaders")

    def _recover(self, bring_back):
        bring_back()
        for node in self._brokers.nodes:
            self._until(node, lambda partition: len(partition.isrs) == 3, "every copy to be in sync")

    def _until(self, witness, holds, what):
        wait_for(lambda: (found := self._partitions(witness)) and all(map(holds, found)), what, pause=0.5)

    def _partitions(self, witness):
        """The site's and the coordinators'. The client is new, as an old one may ask a frozen broker."""
        try:
            admin = AdminClient({"bootstrap.servers": witness.bootstrap, "log_level": 0})
            topics = admin.list_topics(timeout=3).topics
        except KafkaException:
            return []
        ours = (topic for name, topic in topics.items() if name.startswith((f"{self._site.prefix}.", "__")))
        return [partition for topic in ours for partition in topic.partitions.values()]
