"""The one way in which hot loops are compiled."""

from __future__ import annotations

from typing import Any, Callable

import numba


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Cached on disk, so that only the first start compiles, and free of the GIL, so that a node stays alive."""
    options.update(nogil=True, error_model="numpy")
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the install nor the home folder can be written
        return numba.njit(**options)(function)


def lean_kernel(function: Callable[..., Any]) -> Any:
    """For a kernel that makes no arrays. It skips reference counting, which costs more than a small function does."""
    return kernel(function, _nrt=False, forceinline=True)
