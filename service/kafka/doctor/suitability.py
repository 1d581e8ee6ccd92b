"""Whether the topics exist and are set up for their roles, and the brokers allow our timeouts."""

from collections import defaultdict
from collections.abc import AsyncIterator, Iterator

from wakeline.models.units import DAY, HOUR
from wakeline.service.formats.values.text import counted
from wakeline.service.kafka.client.internals import errors
from wakeline.service.kafka.client.wire import TOPIC_DENIED
from wakeline.service.kafka.doctor.findings import Finding, configure, listed, tool
from wakeline.service.kafka.doctor.rights import Right, grants
from wakeline.service.kafka.doctor.survey import Survey, Topic
from wakeline.service.kafka.pairs.access import ROLES as PAIR_ROLES
from wakeline.service.kafka.topics import DEFAULT_PARTITIONS, creation_request, new_topic, topic_config

_MESSAGE_BYTES = 1_000_000


async def check_topics(survey: Survey) -> AsyncIterator[Finding]:
    needed = [survey.topics[role] for role in survey.deployment.roles]
    if hidden := [topic.name for topic in needed if topic.hidden]:
        which = listed(hidden) if len(hidden) < len(needed) else "the topics"
        yield Finding("note", f"Not checked until there is a right to {which}.")
    if missing := [topic for topic in needed if not topic.partitions and not topic.hidden]:
        yield await _missing(survey, missing)
    elif not hidden:
        partitions = counted(len(survey.topics["fixes"].partitions), "partition")
        yield Finding("ok", f"All {len(needed)} topics of `serve` exist. {needed[0].name} has {partitions}.")
    for finding in (*_partitions(survey), *_configs(survey)):
        yield finding


async def _missing(survey: Survey, missing: list[Topic]) -> Finding:
    settings, names = survey.settings, listed(topic.name for topic in missing)
    partitions = len(survey.topics["fixes"].partitions) or settings.partitions or DEFAULT_PARTITIONS
    plans = [new_topic(survey.cluster, topic.role, partitions) for topic in missing]
    obstacle = "create_topics is off"
    if settings.create_topics:
        answer = await survey.ask(creation_request(plans, validate_only=True))
        refusals = [(code, message) for _, code, message in answer.topic_errors if code]
        if not refusals:
            return Finding("ok", f"`serve` will create {names}.")
        code, message = refusals[0]
        if code != TOPIC_DENIED:
            why = (message or errors.for_code(code).message).rstrip(".")
            text = f"Kafka would not create {names}: {why}. See the settings replication and partitions."
            return Finding("FAIL", text)
        obstacle = "these credentials may not create topics"
    commands = [
        tool(
            settings,
            "topics",
            *("--create", "--topic", plan.name, "--partitions", plan.partitions),
            *("--replication-factor", plan.replication),
            *(word for key, value in plan.config.items() for word in ("--config", f"{key}={value}")),
        )
        for plan in plans
    ]
    if all(topic.role in PAIR_ROLES for topic in missing):
        return Finding(
            "warn", f"There will be no alerts about pairs without {names}, and {obstacle}.", commands
        )
    return Finding("FAIL", f"`serve` needs {names}, and {obstacle}.", commands)


def _partitions(survey: Survey) -> Iterator[Finding]:
    fixes, checkpoints = survey.topics["fixes"], survey.topics["checkpoints"]
    wanted, count = len(fixes.partitions), len(checkpoints.partitions)
    if 0 < count < wanted:
        text = f"{fixes.name} has {wanted} partitions and {checkpoints.name} only {count}."
        if survey.settings.create_topics and not checkpoints.lacks("Alter"):
            yield Finding("note", f"{text} `serve` will add the rest.")
        else:
            adding = tool(
                survey.settings, "topics", "--alter", "--topic", checkpoints.name, "--partitions", wanted
            )
            yield Finding("FAIL", f"{text} They must match.", [adding])


def _configs(survey: Survey) -> Iterator[Finding]:
    if unseen := [topic.name for topic in survey.existing if not topic.config]:
        text = f"Settings such as compaction and retention could not be checked on {listed(unseen)}."
        yield Finding(
            "note", text, grants(survey, [Right("DescribeConfigs", "topic", name) for name in unseen])
        )
    faults = defaultdict(list)
    for topic in survey.existing:
        for fault in _faults(survey, topic) if topic.config else ():
            faults[fault].append(topic.name)
    for (fatal, text, change), names in faults.items():
        commands = configure(survey.settings, names, change)
        yield Finding("FAIL" if fatal else "warn", f"{listed(names)}: {text}", commands)
    if not faults and len(unseen) < len(survey.existing):
        yield Finding("ok", "Compaction, retention and message size suit each topic's role.")


def _faults(survey: Survey, topic: Topic) -> Iterator[tuple[bool, str, str]]:
    """Whether it is fatal, what is wrong, and the change that mends it."""
    usual, policy = topic_config(topic.role, survey.settings), topic.config.get("cleanup.policy", "")
    if usual["cleanup.policy"] == "compact":
        if policy != "compact":
            text = f"cleanup.policy is {policy}, so Kafka would delete saved state by age."
            yield True, text, "cleanup.policy=compact"
        if topic.role in ("checkpoints", "pairs") and (topic.number("segment.ms") or 0) > 4 * HOUR * 1000:
            text = "segments stay open, and uncompacted, for many hours. A restore must read them all."
            yield False, text, f"segment.ms={usual['segment.ms']}"
    elif "compact" in policy:
        # Records of the others are needed, each one, or may have no key, which a compacted topic refuses.
        text = f"cleanup.policy is {policy}, so Kafka keeps only the last record of each key."
        yield topic.role not in ("states", "alerts"), text, "cleanup.policy=delete"
    elif topic.role in ("fixes", "alerts") and 0 <= (kept := topic.number("retention.ms") or 0) < DAY * 1000:
        text = f"records are kept for only {kept / 1000 / HOUR:.3g} h. A longer outage loses some."
        yield False, text, f"retention.ms={7 * DAY * 1000:.0f}"
    if (limit := topic.number("max.message.bytes") or _MESSAGE_BYTES) < _MESSAGE_BYTES:
        fatal = topic.role in ("models", "stats")
        cost = "One record there can be nearly 1 MB." if fatal else "Batches will be split, which is slower."
        yield fatal, f"max.message.bytes is {limit:,}. {cost}", "max.message.bytes=1048588"


async def check_timeouts(survey: Survey) -> AsyncIterator[Finding]:
    """Brokers turn away a worker whose timeouts are outside their limits."""
    worker = survey.deployment.worker
    for ours, theirs, sign in (
        ("transaction_timeout", "transaction.max.timeout.ms", 1),
        ("session_timeout", "group.max.session.timeout.ms", 1),
        ("session_timeout", "group.min.session.timeout.ms", -1),
    ):
        seconds, limit = getattr(worker, ours), survey.broker_config.get(theirs)
        if limit and sign * seconds * 1000 > sign * int(limit):
            text = f"{ours} is {seconds:g} s, which the broker's {theirs} does not allow."
            yield Finding("FAIL", f"{text} Set {ours}={int(limit) / 1000:g}s.")
