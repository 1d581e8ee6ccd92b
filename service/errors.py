"""Failures that a command reports in one line, without a traceback."""


class InputError(ValueError):
    """Bad usage or unusable input. The message names the cause and, where there is one, the flag. Exit 2."""


class ServiceError(RuntimeError):
    """Something outside the input stops the work, such as an unreachable broker. Exit 1."""
