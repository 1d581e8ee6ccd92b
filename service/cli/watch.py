"""`wakeline watch`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from wakeline.service.cli.common import flags
from wakeline.service.cli.common.given import Given, with_settings

_STATE = flags.Flag("state", "--state", "DIR", "Keeps tracks, model and alerts across restarts.", Path)
_NOTIFY = flags.Flag(
    "notify",
    "--notify",
    "URL",
    "An http(s) webhook, or an Apprise URL. Repeat it, or set WAKELINE_NOTIFY.",
    list[str],
)


@with_settings(
    _STATE,
    flags.ZONES,
    _NOTIFY,
    flags.min_severity("The least that is printed and delivered."),
    flags.MODEL,
    flags.LEARN,
    flags.OFF,
    *flags.MAP,
    flags.BOOTSTRAP,
    *flags.READING,
)
def command(
    given: Given,
    names: Annotated[
        list[str],
        Argument(
            metavar="SOURCE...", help="Anything that ingest takes, such as tcp://HOST:PORT, or a folder."
        ),
    ],
    test: Annotated[bool, Option("--test", help="Send each --notify target one message, and exit.")] = False,
    browser: flags.Browser = True,
    speed: Annotated[
        float | None,
        Option(metavar="X", help="Replay files X times faster than real time. [default: at once]"),
    ] = None,
    exit_at_end: Annotated[bool, Option("--exit-at-end", help="Stop when every source has ended.")] = False,
) -> None:
    """Follow live feeds, with a map, alerts and notifications. One process, and no broker."""
    import asyncio

    from wakeline.service.local.front import check_severity
    from wakeline.service.local.notifying import targets_of
    from wakeline.service.local.watching import Manner, Watch
    from wakeline.service.memory import keep_the_heap_small
    from wakeline.service.notify.notifier import send_test
    from wakeline.service.tasks import run_until_stopped

    check_severity(given.flags["min_severity"] or "warning")
    sources = given.start_logging()
    keep_the_heap_small()
    if test:
        asyncio.run(send_test(targets_of(sources)))
        return
    run_until_stopped(Watch(names, sources, Manner(speed, browser, exit_at_end)).run())
