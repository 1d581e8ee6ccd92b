"""How every kernel is compiled, and the array types of their annotations."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from wakeline.kernels.disk_cache import cached

Array = NDArray[Any]
Record = Any  # one element of a structured array; numba reads its fields as attributes
# Casts inside kernels. Unlike `int`, they also stop numba from compiling again for each literal.
int64: Callable[[Any], int] = cast(Any, np.int64)
float64: Callable[[Any], float] = cast(Any, np.float64)
_Function = TypeVar("_Function", bound=Callable[..., Any])

# NaN and infinity keep their meaning: neither "nnan" nor "ninf" is here.
_REORDERING = {"contract", "reassoc", "nsz", "arcp"}
_COMMON: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_UNCOUNTED: dict[str, Any] = _COMMON | {"_nrt": False}


def kernel(function: _Function) -> _Function:
    """Compile with strict floating point. The result is cached on disk."""
    return cast(_Function, cached(numba.njit(**_COMMON)(function)))


def exact_lean_kernel(function: _Function) -> _Function:
    """A `kernel` that allocates no array, and so can skip numba's atomic reference counts."""
    return cast(_Function, cached(numba.njit(**_UNCOUNTED)(function)))


def vector_kernel(function: _Function) -> _Function:
    """Compile with sums reordered so that loops vectorise. Equal inputs still give equal outputs."""
    return cast(_Function, cached(numba.njit(fastmath=_REORDERING, **_COMMON)(function)))


def lean_kernel(function: _Function) -> _Function:
    """A `vector_kernel` that allocates no array, and so can skip numba's atomic reference counts."""
    return cast(_Function, cached(numba.njit(fastmath=_REORDERING, **_UNCOUNTED)(function)))


def inline(function: _Function) -> _Function:
    """A small helper that LLVM folds into the kernels that call it."""
    return cast(_Function, numba.njit(forceinline=True, **_COMMON)(function))
