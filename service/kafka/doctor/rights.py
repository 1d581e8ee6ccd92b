"""Whether these credentials may do what each command does. No request here changes anything."""

from collections import defaultdict
from collections.abc import AsyncIterator, Iterable
from typing import NamedTuple

from wakeline.service.kafka.client.internals import group, transaction
from wakeline.service.kafka.client.sign_in import sign_in_for
from wakeline.service.kafka.doctor.findings import Finding, listed, tool
from wakeline.service.kafka.doctor.survey import LOGS, Survey
from wakeline.service.kafka.pairs.access import ROLES as PAIR_ROLES

_GROUP_DENIED, _TRANSACTION_DENIED = 30, 53
_NO_PRODUCER = (2**63 - 1, 0)  # an id that no broker has given out, and an epoch
_READ, _WRITE, _BOTH = ("Read",), ("Write",), ("Read", "Write")
_SERVE = {"fixes": _READ, "states": _WRITE, "alerts": _WRITE, "rejects": _WRITE}  # and both on the rest
_OTHER_COMMANDS = {
    "ingest": {"fixes": _WRITE, "rejects": _WRITE, "sources": _BOTH},
    "notify": {"alerts": _READ, "deliveries": _BOTH, "acks": _READ},
    "dashboard": {"states": _READ, "alerts": _READ, "models": _READ, "acks": _BOTH},
}


class Right(NamedTuple):
    operation: str
    kind: str  # as kafka-acls.sh calls it
    name: str
    prefixed: bool = False


async def check_rights(survey: Survey) -> AsyncIterator[Finding]:
    prefix, roles = survey.settings.prefix, survey.deployment.roles
    lacking = _on_topics(survey, {role: _SERVE.get(role, _BOTH) for role in roles if role not in PAIR_ROLES})
    if not await _may_join(survey, prefix):
        lacking.append(Right("Read", "group", prefix))
    owners = [*range(len(survey.topics["fixes"].partitions) or 1), "learner"]
    lacking += await _on_ids(survey, f"{prefix}.", owners)
    own = [topic for role, topic in survey.topics.items() if role not in LOGS]
    if all(topic.hidden and topic.name.startswith(f"{prefix}.") for topic in own):
        # A new user. One grant for the prefix serves every command, and is shorter than a dozen.
        operations = (*_BOTH, "DescribeConfigs", *["Create"] * survey.settings.create_topics)
        everything = [Right(operation, "topic", f"{prefix}.", prefixed=True) for operation in operations]
        yield _cannot_serve(survey, everything + [right for right in lacking if right.kind != "topic"])
        return
    if lacking:
        yield _cannot_serve(survey, lacking)
    elif survey.topics["fixes"].rights is None:
        yield Finding(
            "note", "The group and the transactional ids may be used. Kafka does not say of topics."
        )
    else:
        yield Finding("ok", f"`serve` may use its topics, the group {prefix} and its transactional ids.")

    if "pairs" in roles:
        of_pairs = _on_topics(survey, dict.fromkeys(PAIR_ROLES, _BOTH))
        of_pairs += await _on_ids(survey, f"{prefix}.", ["pairs"])
        if of_pairs := [right for right in of_pairs if right not in lacking]:
            text = f"There will be no alerts about pairs: {_words(survey, of_pairs)}"
            yield Finding("warn", text, grants(survey, of_pairs))

    async for finding in _other_commands(survey):
        yield finding


def _cannot_serve(survey: Survey, lacking: list[Right]) -> Finding:
    return Finding("FAIL", f"`serve` cannot run: {_words(survey, lacking)}", grants(survey, lacking))


async def _other_commands(survey: Survey) -> AsyncIterator[Finding]:
    allowed = []
    for command, needs in _OTHER_COMMANDS.items():
        missing = _on_topics(survey, needs)
        if command == "notify":
            missing += await _on_ids(survey, f"{survey.settings.prefix}.notify.", ["target"])
        if missing:
            text = f"If `{command}` is to sign in the same way, {_words(survey, missing)}"
            yield Finding("note", text, grants(survey, missing))
        elif survey.topics["fixes"].rights is not None:
            allowed.append(f"`{command}`")
    if allowed:
        yield Finding("ok", f"The rights are enough for {listed(allowed)}.")


def _on_topics(survey: Survey, needs: dict[str, tuple[str, ...]]) -> list[Right]:
    return [
        Right(operation, "topic", survey.topics[role].name)
        for role, operations in needs.items()
        for operation in operations
        if survey.topics[role].lacks(operation)
    ]


# A broker checks the right before anything else, so any broker can answer, and in any other way for a yes.
# Asking for the coordinator would make Kafka create its own logs.


async def _may_join(survey: Survey, name: str) -> bool:
    """A heartbeat from a stranger leaves the group as it is."""
    return (await survey.ask(group.HeartbeatRequest(name, -1, "doctor"))).error_code != _GROUP_DENIED


async def _on_ids(survey: Survey, start: str, endings: Iterable[object]) -> list[Right]:
    """Starting a producer would fence the worker that has the id. Aborting as nobody does not."""
    for ending in endings:
        answer = await survey.ask(transaction.EndTxnRequest(f"{start}{ending}", *_NO_PRODUCER, False))
        if answer.error_code == _TRANSACTION_DENIED:
            return [Right("Write", "transactional-id", start, prefixed=True)]
    return []


def _grouped(rights: Iterable[Right]) -> dict[tuple[tuple[str, ...], str, bool], list[str]]:
    """Names by the operations, the kind of thing, and whether they are prefixes."""
    operations, names = defaultdict(list), defaultdict(list)
    for right in rights:
        operations[right.kind, right.prefixed, right.name].append(right.operation)
    for (kind, prefixed, name), needed in operations.items():
        names[tuple(needed), kind, prefixed].append(name)
    return names


def _words(survey: Survey, rights: Iterable[Right]) -> str:
    things = {"topic": "", "group": "the group ", "transactional-id": "transactional ids "}
    parts = [
        f"{listed(operations)} on {things[kind]}{listed(name + '*' * prefixed for name in names)}"
        for (operations, kind, prefixed), names in _grouped(rights).items()
    ]
    return f"{sign_in_for(survey.settings).principal} lacks {'; '.join(parts)}."


def grants(survey: Survey, rights: Iterable[Right]) -> list[str]:
    commands = []
    for (operations, kind, prefixed), names in _grouped(rights).items():
        words = ["--add", "--allow-principal", sign_in_for(survey.settings).principal]
        words += [word for operation in operations for word in ("--operation", operation)]
        words += [word for name in names for word in (f"--{kind}", name)]
        commands.append(
            tool(survey.settings, "acls", *words, *["--resource-pattern-type", "prefixed"] * prefixed)
        )
    return commands
