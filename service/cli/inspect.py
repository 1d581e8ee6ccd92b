"""`wakeline inspect`"""

import json
from typing import Annotated

from typer import Argument, Option


def command(
    model: Annotated[str, Argument(metavar="MODEL", help="A model file, or the bundled vessel or wildlife.")],
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    new: Annotated[
        str | None, Argument(metavar="[NEW]", help="A later version, to say what has changed since MODEL.")
    ] = None,
    only: Annotated[str | None, Option("--only", metavar="NAME", help="One model of a set.")] = None,
) -> None:
    """Show a model's parameters in plain units, or what differs between two models."""
    from wakeline.service.offline.inspection import inspected

    document, lines = inspected(model, new, only)
    print(json.dumps(document, indent=2, allow_nan=False) if as_json else "\n".join(lines))
