"""Kinds of value that the settings of several sections have."""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from wakeline.models.units import Duration

Span = Annotated[Duration, Field(gt=0)]
ReorderWindow = Annotated[
    Duration | None,
    Field(
        le=3600,
        description="How long a fix waits for earlier ones of its track. Default: 40 ms for ships, 5 s for "
        "animals.",
    ),
]
ONE_OR_MORE = BeforeValidator(lambda given: given if isinstance(given, list | tuple) else (given,))


def readable_by(read: Callable[[str], Any]) -> AfterValidator:
    """Text stays as it was written, once `read` has taken it without a ValueError."""

    def check(text: str) -> str:
        read(text)
        return text

    return AfterValidator(check)
