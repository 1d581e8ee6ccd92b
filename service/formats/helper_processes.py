"""Other processes that take some calls of one function, since parsing holds Python's lock throughout.

They are only a saving: whatever a helper fails at, or is too busy for, its owner does itself.
Unlike `multiprocessing`, this never imports the user's script, and leaves nothing behind if it is killed.
"""

import contextlib
import gc
import os
import pickle
import subprocess
import sys
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, BinaryIO, Generic, TypeVar

T = TypeVar("T")
_CALLS_EACH = 6  # in hand or waiting: enough to go on with while the owner sorts
_PIPE_BYTES = 1 << 20  # each read of a pipe waits for the owner's lock, so there should be few


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Helpers(Generic[T]):
    def __init__(self, function: Callable[..., T], count: int) -> None:
        self._helpers: list[_Helper] = []
        with contextlib.suppress(OSError):
            for _ in range(count):
                self._helpers.append(_Helper(function))

    def offer(self, arguments: Callable[[], tuple[Any, ...]]) -> Future[T | None] | None:
        """None if no helper has room, as while they start. The result is None if the call failed."""
        helper = next((each for each in self._helpers if each.has_room()), None)
        return helper.ask(arguments()) if helper else None

    def close(self) -> None:
        for helper in self._helpers:
            helper.close()


class _Helper:
    """One thread writes to it and another reads, so that its next call is always waiting."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._process: Any = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            pipesize=_PIPE_BYTES,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
        self._writer, self._reader = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
        self._answers = deque[Future[Any]](maxlen=_CALLS_EACH)
        self._answers.extend([self.ask(function)] * _CALLS_EACH)  # no room until it has imported that

    def has_room(self) -> bool:
        return self._answers[0].done() and self._process.poll() is None

    def ask(self, message: object) -> Future[Any]:
        self._writer.submit(_send, pickle.dumps(message), self._process.stdin)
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
    function, answer = pickle.load(sys.stdin.buffer), None
    while True:
        _send(pickle.dumps(answer, pickle.HIGHEST_PROTOCOL), sys.stdout.buffer)
        arguments, answer = pickle.load(sys.stdin.buffer), None
        with contextlib.suppress(Exception):  # the owner will meet the same error, and report it
            answer = function(*arguments)


if __name__ == "__main__":
    _serve()
