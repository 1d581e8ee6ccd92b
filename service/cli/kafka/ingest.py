"""`wakeline ingest`"""

import sys
from typing import Annotated, Any

from typer import Argument, Option

from wakeline.service.cli.common.flags import Config, Set
from wakeline.service.cli.common.kafka_flags import Bootstrap, Partitions, Prefix
from wakeline.service.cli.common.reading_flags import with_read_options


@with_read_options
def command(
    names: Annotated[
        list[str],
        Argument(
            metavar="SOURCE...",
            help="A file, a folder, - for standard input, tcp://HOST:PORT, udp://HOST:PORT, "
            "aisstream://SOUTH,WEST,NORTH,EAST, digitraffic://, mqtt://HOST/TOPIC, movebank://STUDY, "
            "http://HOST:PORT to receive posts, or kafka://TOPIC.",
        ),
    ],
    bootstrap: Bootstrap = None,
    prefix: Prefix = None,
    partitions: Partitions = None,
    speed: Annotated[
        float | None, Option(metavar="X", help="Replay X times faster than real time. [default: at once]")
    ] = None,
    config: Config = None,
    assignments: Set = None,
    *,
    read_flags: dict[str, Any],
) -> None:
    """Send files or live feeds to the fixes topic, keyed by track."""
    import asyncio

    from wakeline.service.config.live.log_settings import LogSettings
    from wakeline.service.config.sections import Sources
    from wakeline.service.kafka.ingest import Ingest
    from wakeline.service.logs import start_logging
    from wakeline.service.tasks import exit_now, until_signalled

    flags = {"bootstrap": bootstrap, "prefix": prefix, "partitions": partitions}
    sources = Sources(config, flags | read_flags, assignments)
    start_logging(sources.build(LogSettings))
    ingest = Ingest(names, sources, speed)
    interrupted = asyncio.run(until_signalled(ingest.run()))
    if feed := ingest.feed:
        ending = " before it was stopped" if interrupted else ""
        sent = f"Sent {feed.sent:,} to {ingest.settings.topics.fixes}{ending}."
        print(*feed.account.lines(feed.tracks), sent, sep="\n", file=sys.stderr)
    if interrupted:
        exit_now(1 if ingest.intake.files_left else 0)
