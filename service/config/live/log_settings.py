"""What a user may set about the log."""

from typing import Literal

from pydantic import Field

from wakeline.service.config.sections import Section


class LogSettings(Section):
    """The log goes to standard error."""

    log_format: Literal["auto", "json", "text"] = Field(
        default="auto", description="`auto` is text on a terminal and JSON anywhere else."
    )
    log_level: Literal["debug", "info", "warning", "error"] = Field(
        default="info", description="The least grave message that is logged."
    )
