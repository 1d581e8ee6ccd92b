"""Writing a file so that a failed run leaves the old one as it was."""

import io
import os
import secrets
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from wakeline.service.errors import InputError

_UNSENT_BYTES = 32 << 20


class _Draft(io.BufferedWriter):
    """Sends a large file to the disk as it grows, so that little is left to wait for at its end."""

    _sent = 0

    def write(self, data: Any) -> int:
        size = super().write(data)
        if self.tell() > self._sent + _UNSENT_BYTES and hasattr(os, "posix_fadvise"):
            os.posix_fadvise(self.fileno(), self._sent, 0, os.POSIX_FADV_DONTNEED)
            self._sent = self.tell()
        return size


def is_stream(path: Path) -> bool:
    """Whether the path is a device, a pipe or an open descriptor, which must be written in place."""
    if _descriptor(path) is not None:
        return True
    try:
        mode = path.stat().st_mode
    except OSError:
        return False
    return not stat.S_ISREG(mode) and not stat.S_ISDIR(mode)


def _descriptor(path: Path) -> int | None:
    """The descriptor behind `-`, /dev/stdout or a link to one. It may lead on to an ordinary file."""
    if str(path) == "-":
        return 1
    for _ in range(40):
        folder = os.path.realpath(path.parent)
        if folder in ("/dev/fd", f"/proc/{os.getpid()}/fd") and path.name.isdecimal():
            return int(path.name)
        if not os.path.islink(path):
            break
        path = path.parent / os.readlink(path)
    return None


@contextmanager
def atomic_file(path: str | os.PathLike[str] | None) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` if the block ends well. None is standard output."""
    if path is None or _descriptor(Path(path)) == 1:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    target = Path(os.path.realpath(path))
    draft = target.parent / f".{target.name[:40]}.{secrets.token_hex(4)}.part"
    in_place = is_stream(Path(path))
    try:
        if in_place:
            descriptor = _descriptor(Path(path))
            file = open(path if descriptor is None else os.dup(descriptor), "wb")  # noqa: SIM115
        elif target.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        elif target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"cannot write {path}: it is read-only")
        else:
            file = _Draft(io.FileIO(draft, "x"))
    except FileNotFoundError:
        raise InputError(f"cannot write {path}: there is no folder {target.parent}") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    if in_place:
        with file:
            yield file
        return
    try:
        with file:
            if target.exists():
                draft.chmod(stat.S_IMODE(target.stat().st_mode))
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
