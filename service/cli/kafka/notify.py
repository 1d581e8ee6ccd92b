"""`wakeline notify`"""

from typing import Annotated

from typer import Argument, Option

from wakeline.service.cli.common import flags
from wakeline.service.cli.common.given import Given, with_settings

DEFAULT_PORT = 9465


@with_settings(flags.min_severity("The least that is delivered."), *flags.KAFKA, *flags.health(DEFAULT_PORT))
def command(
    given: Given,
    more: Annotated[list[str] | None, Argument(metavar="URL", help="More targets, as after --to.")] = None,
    to: Annotated[
        list[str] | None,
        Option(metavar="URL...", help="An http(s) webhook, or an Apprise URL; or set WAKELINE_NOTIFY."),
    ] = None,
    test: Annotated[bool, Option("--test", help="Send each target one message, and exit.")] = False,
) -> None:
    """Deliver the alerts on Kafka to webhooks, e-mail, chats and phones."""
    import asyncio

    from prometheus_client import CollectorRegistry

    from wakeline.service.config.kafka_settings import KafkaSettings, WorkerSettings
    from wakeline.service.config.live.notify_settings import NotifySettings
    from wakeline.service.errors import InputError
    from wakeline.service.kafka.worker.monitor import Status
    from wakeline.service.notify.kafka.running import KafkaNotifier
    from wakeline.service.notify.notifier import NOBODY, send_test
    from wakeline.service.notify.targets import build_targets
    from wakeline.service.tasks import run_until_stopped
    from wakeline.service.web.health import serve_beside

    given.flags["notify"] = [*(to or ()), *(more or ())]
    sources = given.start_logging()
    targets = build_targets(sources)
    if not targets:
        raise InputError(NOBODY)
    if test:
        asyncio.run(send_test(targets))
        return
    notifier = KafkaNotifier(targets, sources.build(KafkaSettings), sources.build(NotifySettings))
    registry = CollectorRegistry()
    registry.register(notifier)
    http = sources.build(WorkerSettings)
    run_until_stopped(
        serve_beside(notifier.run, lambda: Status(notifier.problem()), registry, http, DEFAULT_PORT)
    )
