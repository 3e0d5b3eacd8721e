"""How the project's numba kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import ArrayLike, DTypeLike

from smlm_resolution._support.kernel_cache import KernelCache


def compiled(*, inner: bool = False, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """A decorator for a kernel that releases the GIL, and is cached where any cache folder is writable.

    A new user waits for the compiler, and most of that would go into numba's own versions of numpy's
    functions. So kernels are plain loops over arrays that their callers make: unless given ``_nrt=True``
    they cannot allocate, and count no references, which costs an atomic operation whenever an array is passed
    on. An `inner` kernel can be called only by others.
    """
    options = {"_nrt": False, "no_cfunc_wrapper": True, "no_cpython_wrapper": inner, **options}

    def decorate(function: Callable[..., Any]) -> Any:
        kernel = njit(nogil=True, error_model="numpy", **options)(function)
        if not inner:
            # numba raises RuntimeError where no folder is writable.
            with suppress(RuntimeError, OSError):
                kernel._cache = KernelCache(function)
        return kernel

    return decorate


def awaits_caching(kernel: Any) -> bool:
    """Whether the kernel has a cache, which does not hold it yet."""
    own = getattr(kernel, "_cache", None)
    return isinstance(own, KernelCache) and not own.is_filled()


def fixed(values: ArrayLike, dtype: DTypeLike = np.float64) -> np.ndarray:
    """Contiguous and read-only, as a table's columns are, so that a kernel is compiled only once."""
    view = np.ascontiguousarray(values, dtype).view()
    view.flags.writeable = False
    return view
