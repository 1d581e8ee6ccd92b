"""`wakeline dashboard`"""

from wakeline.service.cli.common.flags import Config, Set, ZoneFiles
from wakeline.service.cli.common.kafka_flags import Bootstrap, Prefix
from wakeline.service.cli.common.map_flags import MapHost, MapPort, TokenFile


def command(
    bootstrap: Bootstrap = None,
    prefix: Prefix = None,
    host: MapHost = None,
    port: MapPort = None,
    token_file: TokenFile = None,
    config: Config = None,
    assignments: Set = None,
    zones: ZoneFiles = None,
) -> None:
    """Serve a live map of the states and alerts on Kafka."""
    from wakeline.service.config.sections import Sources
    from wakeline.service.web.map.dashboard import run_dashboard

    flags = {"bootstrap": bootstrap, "prefix": prefix, "host": host, "port": port, "token_file": token_file}
    run_dashboard(Sources(config, flags | {"zones": zones}, assignments))
