"""`wakeline serve`"""

from wakeline.service.cli.common import flags
from wakeline.service.cli.common.given import Given, with_settings

DEFAULT_PORT = 9464


@with_settings(
    *flags.KAFKA,
    flags.PARTITIONS,
    *flags.health(DEFAULT_PORT),
    flags.MODEL,
    flags.LEARN,
    flags.OFF,
    flags.ZONES,
    *flags.READING,
)
def command(given: Given) -> None:
    """Annotate the fixes on a Kafka topic, exactly once. Start more to scale out."""
    from wakeline.service.config.engine_settings import EngineSettings, RunSettings
    from wakeline.service.config.kafka_settings import KafkaSettings, WorkerSettings
    from wakeline.service.config.read_options import ReadOptions
    from wakeline.service.kafka.client.sign_in import sign_in_for
    from wakeline.service.kafka.worker.model_topic import DEFAULT
    from wakeline.service.kafka.worker.serving import Worker
    from wakeline.service.kafka.worker.shared import Shared
    from wakeline.service.memory import reuse_the_heap
    from wakeline.service.offline.model_files import chosen_model, fingerprint_of, load_model
    from wakeline.service.tasks import run_until_stopped
    from wakeline.service.web.health import serve_beside
    from wakeline.service.web.metrics import Metrics

    reuse_the_heap()
    sources = given.start_logging()
    run, kafka, metrics = sources.build(RunSettings), sources.build(KafkaSettings), Metrics()
    sign_in_for(kafka)  # fail now on a missing file
    model_given, fingerprint = chosen_model(run) or load_model(DEFAULT), fingerprint_of(run)
    sections = (sources.build(WorkerSettings), sources.build(EngineSettings), sources.build(ReadOptions))
    shared = Shared(kafka, *sections, model_given, run.learn is not False, metrics)

    async def serve() -> None:
        worker = Worker(shared, fingerprint)
        metrics.watch(worker.status)
        await serve_beside(worker.run, worker.status, metrics.registry, shared.worker, DEFAULT_PORT)

    run_until_stopped(serve())
