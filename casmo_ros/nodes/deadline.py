"""A deadline for leaving DDS: Fast DDS can spin for ever in `destroy_node`, as a peer leaves too."""

from __future__ import annotations

import contextlib
import ctypes
import sys
import time
from typing import Iterator

import rclpy
from rclpy.node import Node

_SIGEV_THREAD = 2


class _Sigevent(ctypes.Structure):
    """POSIX's struct sigevent."""

    _fields_ = (
        ("value", ctypes.c_void_p),
        ("signal", ctypes.c_int),
        ("notify", ctypes.c_int),
        ("function", ctypes.c_void_p),
        ("unused", ctypes.c_char * 64),
    )


def leave_dds(node: Node | None, status: int) -> None:
    """If that hangs, the process exits with `status`."""
    with exit_if_stuck(status):
        if node is not None:
            node.destroy_node()
        rclpy.try_shutdown()


@contextlib.contextmanager
def exit_if_stuck(status: int, after_s: int = 10) -> Iterator[None]:
    """The spin holds the GIL, so no Python timer would run. A POSIX timer calls `_exit(status)` natively."""
    with contextlib.suppress(OSError):
        sys.stdout.flush()
    timers, timer = ctypes.CDLL("librt.so.1"), ctypes.c_void_p()
    event = _Sigevent(status, 0, _SIGEV_THREAD, ctypes.cast(ctypes.CDLL(None)._exit, ctypes.c_void_p))
    with contextlib.ExitStack() as stack:
        if timers.timer_create(time.CLOCK_MONOTONIC, ctypes.byref(event), ctypes.byref(timer)) == 0:
            stack.callback(timers.timer_delete, timer)
            timers.timer_settime(timer, 0, (ctypes.c_long * 4)(0, 0, after_s, 0), None)
        yield
