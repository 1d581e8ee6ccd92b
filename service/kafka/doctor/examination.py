"""Every check, in the order in which their findings should be mended."""

from collections import Counter
from collections.abc import AsyncIterator, Callable

from wakeline.service.errors import ServiceError
from wakeline.service.formats.values.text import counted
from wakeline.service.kafka.client.cluster import Cluster
from wakeline.service.kafka.doctor.connection import check_connection
from wakeline.service.kafka.doctor.findings import Finding
from wakeline.service.kafka.doctor.keys import check_keys
from wakeline.service.kafka.doctor.replication import check_replication
from wakeline.service.kafka.doctor.rights import check_rights
from wakeline.service.kafka.doctor.suitability import check_timeouts, check_topics
from wakeline.service.kafka.doctor.survey import Deployment, take_survey

_CHECKS = (
    ("Connection", check_timeouts),
    ("Rights", check_rights),
    ("Topics", check_topics),
    ("Replication", check_replication),
    ("Keys", check_keys),
)


async def findings(deployment: Deployment) -> AsyncIterator[tuple[str, Finding]]:
    """Each under its heading."""
    with Cluster(deployment.kafka) as cluster:
        first, node = await check_connection(cluster)
        for finding in first:
            yield "Connection", finding
        try:
            survey = None if node is None else await take_survey(cluster, deployment, node)
        except ServiceError as error:
            survey = None
            yield "Connection", Finding("FAIL", f"The topics could not be described: {error}")
        if survey is None:
            yield "Connection", Finding("note", "Rights, topics, replication and keys were not checked.")
            return
        for heading, check in _CHECKS:
            try:
                async for finding in check(survey):
                    yield heading, finding
            except ServiceError as error:
                yield heading, Finding("FAIL", f"The check could not finish: {error}")


async def examine(deployment: Deployment, say: Callable[[str], None]) -> bool:
    """Says each finding as it comes. True if nothing failed."""
    levels, section, with_login = Counter[str](), None, False
    async for heading, finding in findings(deployment):
        if section != heading:
            say(section := heading)
        say(str(finding))
        levels[finding.level] += 1
        with_login |= any("admin.properties" in command for command in finding.commands)
    failures, warnings = counted(levels["FAIL"], "failure"), counted(levels["warn"], "warning")
    say(f"\n{failures} and {warnings}. Nothing was changed.")
    if with_login:
        say("The scripts come with Kafka. admin.properties stands for your administrator's client settings.")
    return not levels["FAIL"]
