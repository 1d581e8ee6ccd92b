"""`wakeline demo`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from wakeline.service.cli.common.flags import Config, Set, ZoneFiles
from wakeline.service.cli.common.map_flags import Browser, MapPort


def command(
    wildlife: Annotated[bool, Option("--wildlife", help="Show a simulated herd instead of ships.")] = False,
    speed: Annotated[
        float | None,
        Option(metavar="X", help="Seconds of data a second. [default: 60 for ships, 28800 for the herd]"),
    ] = None,
    port: MapPort = None,
    browser: Browser = True,
    exit_at_end: Annotated[
        bool, Option("--exit-at-end", help="Stop when the data ends, rather than start again.")
    ] = False,
    config: Config = None,
    assignments: Set = None,
    zones: ZoneFiles = None,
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

    from wakeline.service.config.sections import Sources
    from wakeline.service.local.demo import run_demo

    sources = Sources(config, {"port": port, "zones": zones}, assignments)
    run_demo(sources, wildlife, speed, browser, exit_at_end, min_severity)
