"""Internal: where the install left no kernels that suit, a second core compiles some of them."""

import contextlib
import subprocess
import sys
from collections.abc import Iterable, Iterator
from typing import Any

from numba.core import event

from wakeline.service.formats.helper_processes import usable_cores


class _OnFirstCompile(event.Listener):
    def __init__(self, profiles: Iterable[str]) -> None:
        self._command = [sys.executable, "-P", "-m", "wakeline.service.warm_up", *sorted(profiles)]
        self._wanted = usable_cores() > 1
        self.process: subprocess.Popen[bytes] | None = None

    def on_start(self, _: Any) -> None:
        if self._wanted:
            self._wanted, nowhere = False, subprocess.DEVNULL
            with contextlib.suppress(OSError):
                self.process = subprocess.Popen(self._command, stdin=nowhere, stdout=nowhere, stderr=nowhere)

    def on_end(self, _: Any) -> None:
        pass


@contextlib.contextmanager
def compile_helper(profiles: Iterable[str]) -> Iterator[None]:
    """The helper starts from the engine's last kernels, and this process finds them in the cache."""
    listener = _OnFirstCompile(profiles)
    try:
        with event.install_listener("numba:compile", listener):
            yield
    finally:
        if listener.process:
            listener.process.kill()
            listener.process.wait()
