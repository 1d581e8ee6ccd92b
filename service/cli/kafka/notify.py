"""`wakeline notify`"""

from typing import Annotated

from typer import Argument, Option

from wakeline.service.cli.common.flags import Config, Set
from wakeline.service.cli.common.kafka_flags import Bootstrap, HealthHost, Prefix

DEFAULT_PORT = 9465


def command(
    more: Annotated[list[str] | None, Argument(metavar="URL", help="More targets, as after --to.")] = None,
    to: Annotated[
        list[str] | None,
        Option(metavar="URL...", help="An http(s) webhook, or an Apprise URL; or set WAKELINE_NOTIFY."),
    ] = None,
    min_severity: Annotated[
        str | None,
        Option(metavar="info|warning|critical", help="The least that is delivered. [default: warning]"),
    ] = None,
    test: Annotated[bool, Option("--test", help="Send each target one message, and exit.")] = False,
    bootstrap: Bootstrap = None,
    prefix: Prefix = None,
    host: HealthHost = None,
    port: Annotated[
        int | None,
        Option(metavar="N", help="For /metrics, /healthz and /readyz. [default: 9465, or a free one]"),
    ] = None,
    config: Config = None,
    assignments: Set = None,
) -> None:
    """Deliver the alerts on Kafka to webhooks, e-mail, chats and phones."""
    import asyncio

    from prometheus_client import CollectorRegistry

    from wakeline.service.config.kafka_settings import KafkaSettings, WorkerSettings
    from wakeline.service.config.live.log_settings import LogSettings
    from wakeline.service.config.live.notify_settings import NotifySettings
    from wakeline.service.config.sections import Sources
    from wakeline.service.errors import InputError
    from wakeline.service.kafka.worker.monitor import Status
    from wakeline.service.logs import start_logging
    from wakeline.service.notify.kafka.running import KafkaNotifier
    from wakeline.service.notify.notifier import NOBODY, send_test
    from wakeline.service.notify.targets import build_targets
    from wakeline.service.tasks import run_until_stopped
    from wakeline.service.web.health import build_app, serving

    flags = {"bootstrap": bootstrap, "prefix": prefix, "host": host, "port": port}
    urls = [*(to or ()), *(more or ())]
    sources = Sources(config, flags | {"notify": urls, "min_severity": min_severity}, assignments)
    start_logging(sources.build(LogSettings))
    targets = build_targets(sources)
    if not targets:
        raise InputError(NOBODY)
    if test:
        asyncio.run(send_test(targets))
        return
    notifier = KafkaNotifier(targets, sources.build(KafkaSettings), sources.build(NotifySettings))
    registry, http = CollectorRegistry(), sources.build(WorkerSettings)
    registry.register(notifier)

    async def deliver() -> None:
        app = build_app(lambda: Status(notifier.problem()), registry)
        async with serving(app, http.host, http.port, DEFAULT_PORT):
            await notifier.run()

    run_until_stopped(deliver())
