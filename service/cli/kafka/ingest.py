"""`wakeline ingest`"""

import sys
from typing import Annotated

from typer import Argument, Option

from wakeline.service.cli.common import flags
from wakeline.service.cli.common.given import Given, with_settings


@with_settings(*flags.KAFKA, flags.PARTITIONS, *flags.READING)
def command(
    given: Given,
    names: Annotated[
        list[str],
        Argument(
            metavar="SOURCE...",
            help="A file, a folder, - for standard input, tcp://HOST:PORT, udp://HOST:PORT, "
            "aisstream://SOUTH,WEST,NORTH,EAST, digitraffic://, mqtt://HOST/TOPIC, movebank://STUDY, "
            "http://HOST:PORT to receive posts, or kafka://TOPIC.",
        ),
    ],
    speed: Annotated[
        float | None, Option(metavar="X", help="Replay X times faster than real time. [default: at once]")
    ] = None,
) -> None:
    """Send files or live feeds to the fixes topic, keyed by track."""
    import asyncio

    from wakeline.service.kafka.ingest import Ingest
    from wakeline.service.tasks import exit_now, until_signalled

    ingest = Ingest(names, given.start_logging(), speed)
    interrupted = asyncio.run(until_signalled(ingest.run()))
    if feed := ingest.feed:
        ending = " before it was stopped" if interrupted else ""
        sent = f"Sent {feed.sent:,} to {ingest.settings.topics.fixes}{ending}."
        print(*feed.account.lines(feed.tracks), sent, sep="\n", file=sys.stderr)
    if interrupted:
        exit_now(1 if ingest.intake.files_left else 0)
