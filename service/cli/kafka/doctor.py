"""`wakeline doctor`"""

from functools import partial

from typer import Exit

from wakeline.service.cli.common import flags
from wakeline.service.cli.common.given import Given, with_settings


@with_settings(*flags.KAFKA)
def command(given: Given) -> None:
    """Check Kafka's connection, rights, topics, replication and keys, and say what to change.

    Give it a worker's settings. It changes nothing, and is safe beside running workers.
    """
    import asyncio
    import logging

    from wakeline.service.config.engine_settings import EngineSettings
    from wakeline.service.config.kafka_settings import KafkaSettings, WorkerSettings
    from wakeline.service.config.read_options import ReadOptions
    from wakeline.service.kafka.doctor.examination import examine
    from wakeline.service.kafka.doctor.survey import Deployment

    sources = given.sources()
    # A refusal is to be reported, and not waited out.
    kafka = sources.build(KafkaSettings).model_copy(update={"rotation_grace": 0})
    sections = sources.build(WorkerSettings), sources.build(EngineSettings), sources.build(ReadOptions)
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    if not asyncio.run(examine(Deployment(kafka, *sections), partial(print, flush=True))):
        raise Exit(1)
