"""`wakeline watch`"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from wakeline.service.cli.common.flags import Config, Learn, ModelName, Off, Set, ZoneFiles
from wakeline.service.cli.common.kafka_flags import Bootstrap
from wakeline.service.cli.common.map_flags import Browser, MapHost, MapPort, TokenFile
from wakeline.service.cli.common.reading_flags import with_read_options


@with_read_options
def command(
    names: Annotated[
        list[str],
        Argument(
            metavar="SOURCE...", help="Anything that ingest takes, such as tcp://HOST:PORT, or a folder."
        ),
    ],
    state: Annotated[
        Path | None, Option(metavar="DIR", help="Keeps tracks, model and alerts across restarts.")
    ] = None,
    zones: ZoneFiles = None,
    notify: Annotated[
        list[str] | None,
        Option(
            metavar="URL", help="An http(s) webhook, or an Apprise URL. Repeat it, or set WAKELINE_NOTIFY."
        ),
    ] = None,
    min_severity: Annotated[
        str | None,
        Option(
            metavar="info|warning|critical",
            help="The least that is printed and delivered. [default: warning]",
        ),
    ] = None,
    test: Annotated[bool, Option("--test", help="Send each --notify target one message, and exit.")] = False,
    model: ModelName = None,
    learn: Learn = None,
    off: Off = None,
    host: MapHost = None,
    port: MapPort = None,
    token_file: TokenFile = None,
    browser: Browser = True,
    speed: Annotated[
        float | None,
        Option(metavar="X", help="Replay files X times faster than real time. [default: at once]"),
    ] = None,
    exit_at_end: Annotated[bool, Option("--exit-at-end", help="Stop when every source has ended.")] = False,
    bootstrap: Bootstrap = None,
    config: Config = None,
    assignments: Set = None,
    *,
    read_flags: dict[str, Any],
) -> None:
    """Follow live feeds, with a map, alerts and notifications. One process, and no broker."""
    import asyncio

    from wakeline.service.config.live.log_settings import LogSettings
    from wakeline.service.config.sections import Sources
    from wakeline.service.local.front import check_severity
    from wakeline.service.local.memory import keep_the_heap_small
    from wakeline.service.local.notifying import targets_of
    from wakeline.service.local.watching import Manner, Watch
    from wakeline.service.logs import start_logging
    from wakeline.service.notify.notifier import send_test
    from wakeline.service.tasks import run_until_stopped

    flags: dict[str, Any] = {
        "state": state,
        "zones": zones,
        "model": model,
        "learn": learn,
        "off": off,
        "bootstrap": bootstrap,
    }
    flags |= {"host": host, "port": port, "token_file": token_file}
    flags |= {"notify": notify, "min_severity": min_severity and check_severity(min_severity)}
    given = Sources(config, flags | read_flags, assignments)
    start_logging(given.build(LogSettings))
    keep_the_heap_small()
    if test:
        asyncio.run(send_test(targets_of(given)))
        return
    run_until_stopped(Watch(names, given, Manner(speed, browser, exit_at_end)).run())
