"""Failures that a command reports in one line, without a traceback."""

import os
import sys


class InputError(ValueError):
    """Bad usage or unusable input. The message names the cause and, where there is one, the flag. Exit 2."""


class ServiceError(RuntimeError):
    """Something outside the input stops the work, such as an unreachable broker. Exit 1."""


def report_failure(error: Exception) -> int:
    """Internal: say it in one line. Returns the exit code."""
    print(f"wakeline: {error}", file=sys.stderr)
    bad_path = FileNotFoundError | IsADirectoryError | NotADirectoryError | PermissionError
    return 2 if isinstance(error, InputError | bad_path) else 1


def cause_of(error: OSError) -> str:
    """In the system's own few words, which asyncio buries under addresses."""
    number = error.errno or 0
    return os.strerror(number) if number > 0 else error.strerror or str(error) or "no answer"
