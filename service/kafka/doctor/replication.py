"""Whether writes are taken now, and would outlive a broker."""

from collections import defaultdict
from collections.abc import AsyncIterator, Iterator

from wakeline.service.formats.values.text import counted
from wakeline.service.kafka.doctor.findings import Finding, configure, listed, tool
from wakeline.service.kafka.doctor.survey import GROUP_LOG, LOGS, TRANSACTION_LOG, Survey, Topic

_FACTOR_SETTINGS = {
    TRANSACTION_LOG: "transaction.state.log.replication.factor",
    GROUP_LOG: "offsets.topic.replication.factor",
}


async def check_replication(survey: Survey) -> AsyncIterator[Finding]:
    topics = [topic for topic in survey.topics.values() if topic.partitions]
    findings = [*_health(survey, topics), *_logs_to_come(survey), *_layout(survey, topics)]
    if topics and all(finding.level == "note" for finding in findings):
        copies = listed(sorted({_factor(topic) for topic in topics}))
        text = f"Every replica of {counted(len(topics), 'topic')} is in sync. Replicas of each: {copies}."
        yield Finding("ok", text)
    for finding in findings:
        yield finding


def _factor(topic: Topic) -> int:
    return min(len(each.replicas) for each in topic.partitions.values())


def _health(survey: Survey, topics: list[Topic]) -> Iterator[Finding]:
    leaderless, short, behind = (defaultdict[str, int](int) for _ in range(3))
    absent: set[int] = set()
    for topic in topics:
        for each in topic.partitions.values():
            absent |= set(each.replicas) - set(each.in_sync)
            if each.leader < 0:
                leaderless[topic.name] += 1
                absent |= set(each.replicas)
            elif len(each.in_sync) < min(topic.number("min.insync.replicas") or 1, len(each.replicas)):
                short[topic.name] += 1
            elif len(each.in_sync) < len(each.replicas):
                behind[topic.name] += 1
    for counts, fatal, what, flag in (
        (leaderless, True, "have no leader, so they cannot be used", "--unavailable-partitions"),
        (short, True, "have too few replicas in sync to take writes", "--under-min-isr-partitions"),
        (behind, False, "have a replica that is out of sync", "--under-replicated-partitions"),
    ):
        if counts:
            where = listed(f"{count} of {name}" for name, count in counts.items())
            text = f"Some partitions {what}: {where}. Look at broker {listed(sorted(absent))}."
            yield Finding(
                "FAIL" if fatal else "warn", text, [tool(survey.settings, "topics", "--describe", flag)]
            )


def _logs_to_come(survey: Survey) -> Iterator[Finding]:
    """Kafka creates its own logs on first use, and waits for ever if there are too few brokers."""
    brokers = len(survey.cluster.brokers)
    for name, setting in _FACTOR_SETTINGS.items():
        log, factor = survey.topics[name], int(survey.broker_config.get(setting, 0))
        if not log.partitions and not log.hidden and factor > brokers:
            also = ", and transaction.state.log.min.isr to no more" * (name == TRANSACTION_LOG)
            text = (
                f"Kafka cannot create {name}: {setting} is {factor}, with {counted(brokers, 'broker')}. "
                f"Start more, or set it to {brokers} in server.properties{also}."
            )
            yield Finding("FAIL", text)
    unseen = [name for name in LOGS if survey.topics[name].hidden]
    unseen += [
        n for n in LOGS if n not in unseen and not (survey.topics[n].partitions or survey.broker_config)
    ]
    if unseen:
        yield Finding(
            "note", f"Kafka's own {listed(unseen)} could not be seen. An administrator's sign-in can."
        )


def _layout(survey: Survey, topics: list[Topic]) -> Iterator[Finding]:
    nodes = {node for topic in topics for each in topic.partitions.values() for node in each.replicas}
    if len(nodes | set(survey.cluster.brokers)) == 1:
        yield Finding("note", "There is one broker, so nothing outlives its disk. Production wants three.")
    elif single := [topic.name for topic in topics if _factor(topic) == 1]:
        text = (
            f"There is only one copy of {listed(single)}, so work stops while its broker is down. "
            "Add replicas with kafka-reassign-partitions.sh."
        )
        yield Finding("warn", text)
    faults = defaultdict(list)
    for topic in topics:
        factor, least = _factor(topic), topic.number("min.insync.replicas")
        if least == 1 and factor >= 3:
            text = "min.insync.replicas is 1, so a commit can be lost with the one broker that took it."
            faults[text, "min.insync.replicas=2"].append(topic.name)
        elif least and least > 1 and least >= factor:
            text = f"min.insync.replicas is {least} of {factor}, so a broker's restart stops writes."
            faults[text, f"min.insync.replicas={max(1, factor - 1)}"].append(topic.name)
        if topic.config.get("unclean.leader.election.enable") == "true" and factor > 1:
            text = "a replica that is behind may become the leader, which undoes commits."
            faults[text, "unclean.leader.election.enable=false"].append(topic.name)
    for (text, change), names in faults.items():
        yield Finding("warn", f"{listed(names)}: {text}", configure(survey.settings, names, change))
