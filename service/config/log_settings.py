"""What a user may set about the log."""

from typing import Literal

from wakeline.service.config.sections import Section


class LogSettings(Section):
    """`auto` is text on a terminal and JSON anywhere else."""

    log_format: Literal["auto", "json", "text"] = "auto"
    log_level: Literal["debug", "info", "warning", "error"] = "info"
