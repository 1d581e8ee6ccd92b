"""`wakeline demo`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from wakeline.service.cli.common import flags
from wakeline.service.cli.common.given import Given, with_settings


@with_settings(flags.MAP_PORT, flags.ZONES)
def command(
    given: Given,
    wildlife: Annotated[bool, Option("--wildlife", help="Show a simulated herd instead of ships.")] = False,
    speed: Annotated[
        float | None,
        Option(metavar="X", help="Seconds of data a second. [default: 60 for ships, 28800 for the herd]"),
    ] = None,
    browser: flags.Browser = True,
    exit_at_end: Annotated[
        bool, Option("--exit-at-end", help="Stop when the data ends, rather than start again.")
    ] = False,
    min_severity: Annotated[
        str, Option(metavar="info|warning|critical", help="The least alert that is printed.")
    ] = "warning",
    save: Annotated[
        Path | None, Option(metavar="DIR", help="Write the manual's example files there, and exit.")
    ] = None,
) -> None:
    """Replay real AIS from New York harbour on a live map. Needs no broker."""
    if save:
        from wakeline.service.web.demo.examples import save_examples

        print(*save_examples(save), sep="\n")
        return

    from wakeline.service.local.demo import run_demo

    run_demo(given.sources(), wildlife, speed, browser, exit_at_end, min_severity)
