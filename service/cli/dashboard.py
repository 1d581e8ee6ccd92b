"""`wakeline dashboard`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from wakeline.service.cli.common.flags import Config, Set, ZoneFiles
from wakeline.service.cli.common.kafka_flags import Bootstrap, Prefix


def command(
    bootstrap: Bootstrap = None,
    prefix: Prefix = None,
    host: Annotated[
        str | None,
        Option(
            metavar="ADDRESS", help="Where to listen; beyond loopback it needs a token. [default: 127.0.0.1]"
        ),
    ] = None,
    port: Annotated[
        int | None, Option(metavar="N", help="The map's port. [default: 8050, or a free one]")
    ] = None,
    token_file: Annotated[
        Path | None,
        Option(metavar="FILE", help="Holds the token that viewers must give; or set WAKELINE_TOKEN."),
    ] = None,
    config: Config = None,
    assignments: Set = None,
    zones: ZoneFiles = None,
) -> None:
    """Serve a live map of the states and alerts on Kafka."""
    from wakeline.service.config.sections import Sources
    from wakeline.service.web.map.dashboard import run_dashboard

    flags = {"bootstrap": bootstrap, "prefix": prefix, "host": host, "port": port, "token_file": token_file}
    run_dashboard(Sources(config, flags | {"zones": zones}, assignments))
