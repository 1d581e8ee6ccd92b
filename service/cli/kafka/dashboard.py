"""`wakeline dashboard`"""

from wakeline.service.cli.common import flags
from wakeline.service.cli.common.given import Given, with_settings


@with_settings(*flags.KAFKA, *flags.MAP, flags.ZONES)
def command(given: Given) -> None:
    """Serve a live map of the states and alerts on Kafka."""
    from wakeline.service.web.map.dashboard import run_dashboard

    run_dashboard(given.start_logging())
