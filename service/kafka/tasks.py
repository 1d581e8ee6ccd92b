"""The older address of `wakeline.service.tasks`."""

from wakeline.service.tasks import (
    compile_kernels,
    exit_now,
    finishing,
    in_background,
    until_signalled,
    wind_up,
)

__all__ = ["compile_kernels", "exit_now", "finishing", "in_background", "until_signalled", "wind_up"]
