"""`wakeline model`"""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from wakeline.service.cli.common import flags
from wakeline.service.cli.common.given import Given, with_settings
from wakeline.service.errors import ServiceError

command = Typer(
    help="Save or replace the model of running workers.", no_args_is_help=True, rich_markup_mode=None
)


@command.command()
@with_settings(*flags.KAFKA)
def export(
    given: Given,
    out: Annotated[Path, Option("--out", metavar="FILE", help="The model file to write.")],
    learnt: Annotated[
        bool, Option("--learnt/--no-learnt", help="With what has been learnt, or as it was last published.")
    ] = True,
) -> None:
    """Write the workers' current model to a file."""
    import asyncio

    from wakeline.service.config.kafka_settings import KafkaSettings
    from wakeline.service.kafka.worker.model_topic import fetch_model
    from wakeline.service.offline.model_files import save_model

    kafka = given.sources().build(KafkaSettings)
    model = asyncio.run(fetch_model(kafka, learnt=learnt))
    save_model(model, out)
    print(f"Wrote {model.label} to {out}.", file=sys.stderr)


@command.command()
@with_settings(*flags.KAFKA)
def publish(
    given: Given,
    name: Annotated[
        str, Argument(metavar="MODEL", help="A model file, auto, or the bundled vessel or wildlife.")
    ],
) -> None:
    """Make every worker use this model, with no restart. Learning goes on from it."""
    import asyncio

    from wakeline.service.config.engine_settings import RunSettings
    from wakeline.service.config.kafka_settings import KafkaSettings
    from wakeline.service.kafka.worker.model_topic import publish_model
    from wakeline.service.offline.model_files import load_model
    from wakeline.service.printable import printable

    sources = given.sources()
    kafka, model = sources.build(KafkaSettings), load_model(name, sources.build(RunSettings).models)
    served, refused = asyncio.run(publish_model(kafka, model))
    caution = "" if served else " No worker has started there yet; check --prefix."
    print(f"Published {model.label} to {kafka.topics.models}.{caution}", file=sys.stderr)
    if refused:
        raise ServiceError(f"workers cannot run it, and keep their model: {printable(refused)}")
