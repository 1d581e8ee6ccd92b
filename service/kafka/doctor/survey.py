"""What the cluster says of its brokers and of wakeline's topics."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.config.kafka_settings import Address, KafkaSettings, Topics, WorkerSettings
from wakeline.service.config.read_options import ReadOptions
from wakeline.service.kafka.client import wire
from wakeline.service.kafka.client.cluster import Cluster
from wakeline.service.kafka.client.internals import RightsRequest, admin
from wakeline.service.kafka.pairs.access import ROLES as PAIR_ROLES

LOGS = TRANSACTION_LOG, GROUP_LOG = "__transaction_state", "__consumer_offsets"
_OTHER_ROLES = ("acks", "deliveries", "sources")
_OPERATIONS = {"Read": 3, "Write": 4, "Alter": 7}  # their bits
_NOT_GIVEN = -(2**31)
_TOPIC_RESOURCE, _BROKER_RESOURCE = 2, 4


class Deployment(NamedTuple):
    """The settings that a worker would start with."""

    kafka: KafkaSettings
    worker: WorkerSettings
    engine: EngineSettings
    reading: ReadOptions

    @property
    def roles(self) -> tuple[str, ...]:
        """Of the topics that `serve` uses."""
        return (*Topics._fields, *(PAIR_ROLES if self.engine.watches_pairs else ()))


class Placement(NamedTuple):
    leader: int
    replicas: list[int]
    in_sync: list[int]


@dataclass
class Topic:
    role: str
    name: str
    hidden: bool  # without any right to it, Kafka does not say whether it exists
    partitions: dict[int, Placement]  # empty if it is missing or hidden
    rights: set[str] | None  # None if the broker does not say
    config: dict[str, str]  # empty without the right to look

    def lacks(self, operation: str) -> bool:
        return self.rights is not None and operation not in self.rights

    def number(self, setting: str) -> int | None:
        return int(self.config[setting]) if setting in self.config else None


@dataclass
class Survey:
    cluster: Cluster
    deployment: Deployment
    broker: Address  # one that answers
    topics: dict[str, Topic]  # by role; Kafka's own logs go by their names
    broker_config: dict[str, str]  # empty without the right to look

    @property
    def settings(self) -> KafkaSettings:
        return self.deployment.kafka

    @property
    def existing(self) -> list[Topic]:
        """Of wakeline's own."""
        return [topic for topic in self.topics.values() if topic.partitions and topic.role not in LOGS]

    async def ask(self, request: Any) -> Any:
        return await self.cluster.ask(self.broker, request)


async def take_survey(cluster: Cluster, deployment: Deployment, node: int) -> Survey:
    survey = Survey(cluster, deployment, cluster.brokers[node], {}, {})
    roles = {deployment.kafka.topic(role): role for role in (*deployment.roles, *_OTHER_ROLES)}
    roles |= {name: name for name in LOGS}
    answers = {entry[1]: entry for entry in (await survey.ask(RightsRequest(list(roles)))).topics}
    configs = await _configs(survey, _TOPIC_RESOURCE, list(roles))
    for name, role in roles.items():
        code, _, _, partitions, bits = answers[name]
        hidden = code == wire.TOPIC_DENIED
        rights = {operation for operation, bit in _OPERATIONS.items() if bits >> bit & 1}
        placements = {number: Placement(leader, *nodes[:2]) for _, number, leader, _, *nodes in partitions}
        told = hidden or bits != _NOT_GIVEN
        survey.topics[role] = Topic(role, name, hidden, placements, rights if told else None, configs[name])
    survey.broker_config = (await _configs(survey, _BROKER_RESOURCE, [str(node)]))[str(node)]
    return survey


async def _configs(survey: Survey, kind: int, names: list[str]) -> dict[str, dict[str, str]]:
    answer = await survey.ask(admin.DescribeConfigsRequest([(kind, name, None) for name in names]))
    return {
        name: {key: value for key, value, *_ in entries if value is not None}
        for _, _, _, name, entries in answer.resources
    }
