"""A guard for the commands that write files."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from wakeline.service.errors import InputError


def check_outputs(inputs: Sequence[Path | str | None], outputs: Mapping[str, Path | None]) -> None:
    """Refuse outputs, given by flag, that would overwrite an input or each other."""
    taken = {Path(path).resolve(): "an input" for path in inputs if path}
    for flag, path in outputs.items():
        if path is None or path.is_char_device():
            continue
        if path.resolve() in taken:
            raise InputError(f"{flag} {path} is also {taken[path.resolve()]}; choose another file")
        taken[path.resolve()] = flag
