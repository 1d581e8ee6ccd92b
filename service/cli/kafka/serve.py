"""`wakeline serve`"""

from typing import Annotated, Any

from typer import Option

from wakeline.service.cli.common.flags import Config, Learn, ModelName, Off, Set, ZoneFiles
from wakeline.service.cli.common.kafka_flags import Bootstrap, HealthHost, Partitions, Prefix
from wakeline.service.cli.common.reading_flags import with_read_options


@with_read_options
def command(
    bootstrap: Bootstrap = None,
    prefix: Prefix = None,
    model: ModelName = None,
    partitions: Partitions = None,
    host: HealthHost = None,
    port: Annotated[
        int | None,
        Option(metavar="N", help="For /metrics, /healthz and /readyz. [default: 9464, or a free one]"),
    ] = None,
    learn: Learn = None,
    off: Off = None,
    config: Config = None,
    assignments: Set = None,
    zones: ZoneFiles = None,
    *,
    read_flags: dict[str, Any],
) -> None:
    """Annotate the fixes on a Kafka topic, exactly once. Start more to scale out."""

    from wakeline.service.config.engine_settings import EngineSettings, RunSettings
    from wakeline.service.config.kafka_settings import KafkaSettings, WorkerSettings
    from wakeline.service.config.live.log_settings import LogSettings
    from wakeline.service.config.read_options import ReadOptions
    from wakeline.service.config.sections import Sources
    from wakeline.service.kafka.client.sign_in import sign_in_for
    from wakeline.service.kafka.worker.model_topic import DEFAULT
    from wakeline.service.kafka.worker.serving import Worker
    from wakeline.service.kafka.worker.shared import Shared
    from wakeline.service.logs import start_logging
    from wakeline.service.offline.model_files import chosen_model, fingerprint_of, load_model
    from wakeline.service.tasks import run_until_stopped
    from wakeline.service.web.health import build_app, serving
    from wakeline.service.web.metrics import Metrics

    flags = {"bootstrap": bootstrap, "prefix": prefix, "partitions": partitions, "host": host, "port": port}
    sources = Sources(
        config, flags | {"model": model, "learn": learn, "off": off, "zones": zones} | read_flags, assignments
    )
    start_logging(sources.build(LogSettings))
    run, kafka, metrics = sources.build(RunSettings), sources.build(KafkaSettings), Metrics()
    sign_in_for(kafka)  # fail now on a missing file
    model_given, fingerprint = chosen_model(run) or load_model(DEFAULT), fingerprint_of(run)
    sections = (sources.build(WorkerSettings), sources.build(EngineSettings), sources.build(ReadOptions))
    shared = Shared(kafka, *sections, model_given, run.learn is not False, metrics)

    async def serve() -> None:
        worker = Worker(shared, fingerprint)
        metrics.watch(worker.status)
        async with serving(
            build_app(worker.status, metrics.registry), shared.worker.host, shared.worker.port
        ):
            await worker.run()

    run_until_stopped(serve())
