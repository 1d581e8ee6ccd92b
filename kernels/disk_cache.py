"""Compiled kernels on disk: those that the install built, and those compiled since.

numba's own cache misses a change in a kernel that another file calls, reads only where it could also write,
and can mix up two signatures that are saved at once. Here each file is named for all that it depends on.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import uuid
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, compiler, config, serialize, sigutils, types
from numba.core.runtime import rtsys
from numba.misc.appdirs import AppDirs

_KERNELS = Path(__file__).parent
_PREBUILT = _KERNELS / "prebuilt"  # setup.py fills it
_IMPORT = re.compile(r"^from wakeline\.kernels([\w.]*) import (\([^)]*|.*)", re.MULTILINE)


@functools.cache
def _read(source: Path) -> tuple[bytes, list[Path]]:
    """A file's hash, and the files of this package that it imports."""
    text, imported = source.read_text("utf-8"), []
    for module, names in _IMPORT.findall(text):
        path = _KERNELS.joinpath(*module.split("."))
        paths = [path / name for name in re.findall(r"\w+", names)] if path.is_dir() else [path]
        imported += [file for each in paths if (file := each.with_suffix(".py")).is_file()]
    return hashlib.sha256(text.encode()).digest(), imported


@functools.cache
def _stamp(source: Path) -> list[bytes]:
    """The hashes of a file and of all that it imports, however indirectly."""
    files = [source]
    for file in files:
        files += [each for each in _read(file)[1] if each not in files]
    return [_read(file)[0] for file in files]


def _described(kind: Any) -> Any:
    """numba's name for a named tuple leaves out its module and the order of its fields."""
    if not isinstance(kind, types.BaseTuple):
        return kind
    named = isinstance(kind, types.BaseNamedTuple) and (kind.instance_class.__module__, kind.fields)
    return kind, named, list(map(_described, kind))


def cache_for(function: Callable[..., Any]) -> Any:
    """A closure, or a function typed into a notebook, depends on more than files, and is not kept."""
    source = Path(function.__code__.co_filename)
    if function.__closure__ or not source.is_file():
        return caching.NullCache()
    return _Cache(source, f"{function.__name__}-{function.__code__.co_firstlineno}")


class _Cache(caching.NullCache):
    def __init__(self, source: Path, name: str) -> None:
        # Stamped on import, as the files may change before the first call.
        self._source, self._name, self._stamp = source, name, _stamp(source)

    def load_overload(self, sig: Any, context: Any) -> Any:
        name = self._file_name(sig, context.codegen())
        for folder in (_PREBUILT, *self._folders()):
            try:
                saved = pickle.loads((folder / name).read_bytes())
            except (OSError, EOFError, pickle.UnpicklingError):
                continue
            # numba would first import all that its compiler knows. Loading needs only its allocator.
            rtsys.initialize(context)
            return compiler.CompileResult._rebuild(context, *saved)
        return None

    def save_overload(self, sig: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # addresses that hold only in this process
            return
        name, data = self._file_name(sig, result.codegen), serialize.dumps(result._reduce())
        for folder in self._folders():
            with contextlib.suppress(OSError):
                _write(folder / name, data)
                return
        _warn_once()

    def _folders(self) -> list[Path]:
        """Where to look, and in which order to try saving."""
        if config.CACHE_DIR:
            return [Path(config.CACHE_DIR)]
        return [self._source.with_name("__pycache__"), Path(AppDirs("wakeline", False).user_cache_dir)]

    def _file_name(self, sig: Any, codegen: Any) -> str:
        options = config.OPT, config.BOUNDSCHECK
        target = numba.__version__, sys.implementation.cache_tag, codegen.magic_tuple(), options
        key = list(map(_described, sigutils.normalize_signature(sig)[0])), self._stamp, target
        return f"{self._source.stem}.{self._name}-{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}.nbc"


def _write(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{uuid.uuid4().hex}")
    try:
        draft.write_bytes(data)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


@functools.cache
def _warn_once() -> None:
    warnings.warn(
        "compiled kernels cannot be saved, so every run compiles them again."
        " Set NUMBA_CACHE_DIR to a writable folder to keep them",
        RuntimeWarning,
        stacklevel=1,
    )
