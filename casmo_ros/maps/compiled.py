"""The one way in which hot loops are compiled."""

from __future__ import annotations

from typing import Any, Callable

import numba


def kernel(function: Callable[..., Any]) -> Any:
    """Cached on disk, so that only the first start compiles, and free of the GIL, so that a node stays alive."""
    try:
        return numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # neither the install nor the home folder can be written
        return numba.njit(nogil=True, error_model="numpy")(function)
