"""numba's cache of compiled code, made to work where nothing can be written.

On its own, numba reads a cache only where it could write, and refuses to start if there is no such place.
"""

import functools
import os
import warnings
from typing import Any

from numba.core import caching
from numba.core.runtime import rtsys


class _NamedFolder(caching.UserProvidedCacheLocator):
    """NUMBA_CACHE_DIR, even if read-only, provided that it has been filled, as in a container's image."""

    def ensure_cache_path(self) -> None:
        if not os.path.isdir(self.get_cache_path()):
            super().ensure_cache_path()


class _LastResort(caching.InTreeCacheLocator):
    """The folder beside the source, though it is not writable and may not exist."""

    def ensure_cache_path(self) -> None:
        pass


class _Places(caching.CompileResultCacheImpl):
    _locator_classes = [_NamedFolder, *caching.CompileResultCacheImpl._locator_classes, _LastResort]  # noqa: RUF012


class _Cache(caching.FunctionCache):
    _impl_class = _Places

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba's own first imports all that its compiler knows, which takes half a second. Loading needs
        # only its allocator.
        rtsys.initialize(target_context)
        try:
            return self._load_overload(sig, target_context)
        except OSError:
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError:
            _warn_once()


@functools.cache
def _warn_once() -> None:
    warnings.warn(
        "compiled kernels cannot be saved, so every run compiles them again."
        " Set NUMBA_CACHE_DIR to a writable folder to keep them",
        RuntimeWarning,
        stacklevel=1,
    )


def cached(dispatcher: Any) -> Any:
    """What `cache=True` does, with the cache above."""
    if hasattr(dispatcher, "py_func"):  # under NUMBA_DISABLE_JIT it is a plain function
        dispatcher._cache = _Cache(dispatcher.py_func)
    return dispatcher
