"""Other processes that take some calls of a function, since parsing holds Python's lock throughout.

They are only a saving: whatever a helper fails at, or is too busy for, its owner does itself.
Unlike `multiprocessing`, this never imports the user's script, and leaves nothing behind if it is killed.
"""

import contextlib
import gc
import importlib
import os
import pickle
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, BinaryIO

from wakeline.service.memory import reuse_the_heap

_MOST_HELPERS = 3  # the owner, which sorts, could keep no more of them busy
_BYTES_ALONE = 4 << 20  # a small input is not worth starting a helper for
_CALLS_EACH = 5  # in hand or waiting: enough to go on with while the owner sorts
_PIPE_BYTES = 1 << 20  # each read of a pipe waits for the owner's lock, so there should be few
_READERS = "wakeline.service.formats.files.file_kinds"
_started_early: list["_Helper"] = []


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def start_early(files: Iterable[Path]) -> None:
    """If these are large, helpers do their imports while the command does its own."""
    with contextlib.suppress(OSError):
        if sum(file.stat().st_size for file in files) > _BYTES_ALONE:
            _started_early.extend(_Helper() for _ in range(min(usable_cores() - 1, _MOST_HELPERS)))


class Helpers:
    """Those of one input, however many files it has."""

    def __init__(self, cores: int) -> None:
        self.count = min(cores - 1, _MOST_HELPERS)
        self._helpers = [_started_early.pop() for _ in _started_early[: self.count]]

    def start(self) -> None:
        """Those that have not been started yet."""
        with contextlib.suppress(OSError):
            while len(self._helpers) < self.count:
                self._helpers.append(_Helper())

    def offer(self, function: Callable[..., Any], *arguments: Any) -> Future[Any] | None:
        """None if no helper has room, as while they start. The result is None if the call failed.

        A helper gets its copy of `function` once, and keeps it until it is offered another.
        """
        helper = next((each for each in self._helpers if each.has_room()), None)
        return helper.ask(function, arguments) if helper else None

    def close(self) -> None:
        for helper in self._helpers:
            helper.close()


class _Helper:
    """One thread writes to it and another reads, so that its next call is always waiting."""

    def __init__(self) -> None:
        self._process: Any = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            pipesize=_PIPE_BYTES,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
        self._writer, self._reader = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
        self._function: Callable[..., Any] | None = None
        # There is no room until it has said that it is ready.
        self._answers = deque([self._reader.submit(self._receive)] * _CALLS_EACH, _CALLS_EACH)

    def has_room(self) -> bool:
        return self._answers[0].done() and self._process.poll() is None

    def ask(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Future[Any]:
        message = pickle.dumps((None if function is self._function else function, arguments))
        self._function = function
        self._writer.submit(_send, message, self._process.stdin)
        self._answers.append(self._reader.submit(self._receive))
        return self._answers[-1]

    def close(self) -> None:
        self._process.kill()
        with contextlib.suppress(OSError), self._process:
            self._writer.shutdown()
            self._reader.shutdown()

    def _receive(self) -> Any:
        try:
            return pickle.load(self._process.stdout)
        except (EOFError, pickle.UnpicklingError):
            self._process.kill()
            return None


def _send(data: bytes, pipe: BinaryIO) -> None:
    pipe.write(data)
    pipe.flush()


def _serve() -> None:
    """Until the owner closes the pipe, or dies."""
    gc.set_threshold(200_000)  # a block makes many objects, and little garbage
    reuse_the_heap()
    importlib.import_module(_READERS)
    function: Any = None
    answer = None
    while True:
        _send(pickle.dumps(answer, pickle.HIGHEST_PROTOCOL), sys.stdout.buffer)
        another, arguments = pickle.load(sys.stdin.buffer)
        function, answer = another or function, None
        with contextlib.suppress(Exception):  # the owner will meet the same error, and report it
            answer = function(*arguments)


if __name__ == "__main__":
    _serve()
