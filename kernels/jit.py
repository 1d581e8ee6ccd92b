"""How every kernel is compiled, and the array types of their annotations.

A kernel that another calls takes on that caller's reordering, and its lack of reference counts.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba.core import config
from numpy.typing import NDArray

from wakeline.kernels.compiling import Kernel
from wakeline.kernels.disk_cache import cache_for

Array = NDArray[Any]
Record = Any  # one element of a structured array; numba reads its fields as attributes
# Casts inside kernels, typed as the plain numbers that they give there.
int64: Callable[[Any], int] = cast(Any, np.int64)
float64: Callable[[Any], float] = cast(Any, np.float64)
_Function = TypeVar("_Function", bound=Callable[..., Any])

# NaN and infinity keep their meaning: neither "nnan" nor "ninf" is here.
_REORDERING = {"contract", "reassoc", "nsz", "arcp"}
_COMMON: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def _compiled(function: _Function, **options: Any) -> _Function:
    if config.DISABLE_JIT:
        return function
    return cast(_Function, Kernel(function, _COMMON | options, cache_for(function)))


def kernel(function: _Function) -> _Function:
    """Compile with strict floating point. The result is cached on disk."""
    return _compiled(function)


def exact_lean_kernel(function: _Function) -> _Function:
    """A `kernel` that allocates no array, and so can skip numba's atomic reference counts."""
    return _compiled(function, _nrt=False)


def vector_kernel(function: _Function) -> _Function:
    """Compile with sums reordered so that loops vectorise. Equal inputs still give equal outputs."""
    return _compiled(function, fastmath=_REORDERING)


def lean_kernel(function: _Function) -> _Function:
    """A `vector_kernel` that allocates no array, and so can skip numba's atomic reference counts."""
    return _compiled(function, fastmath=_REORDERING, _nrt=False)


def inline(function: _Function) -> _Function:
    """A small helper that LLVM folds into the kernels that call it."""
    return _compiled(function, forceinline=True)
