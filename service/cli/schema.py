"""`wakeline schema`"""

from typing import Annotated

from typer import Argument, Option

from wakeline.service.cli.common.flags import MODEL
from wakeline.service.errors import InputError


def command(
    record: Annotated[str, Argument(metavar="RECORD", help="fix, state, alert or reject.")],
    model: Annotated[str | None, Option(metavar=MODEL.takes, help=MODEL.help)] = None,
) -> None:
    """Print the JSON Schema of a record."""
    import json

    from wakeline.service.kafka.schemas import record_schemas
    from wakeline.service.offline.model_files import load_model

    schemas = record_schemas(load_model(model or "vessel"))
    if record not in schemas:
        raise InputError(f"there is no record {record!r}; choose from {', '.join(schemas)}")
    print(json.dumps(schemas[record], indent=2))
