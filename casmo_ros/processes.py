"""What keeps runs on one machine apart, and child processes from outliving us."""

from __future__ import annotations

import contextlib
import ctypes
import socket
from typing import Callable, Iterable, Iterator

from casmo_ros.errors import CasmoError

_PR_SET_PDEATHSIG = 1


def ending_with_us(signal_number: int) -> Callable[[], object]:
    """A preexec_fn, by which the child gets this signal even if we are killed."""
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(_PR_SET_PDEATHSIG, signal_number)


@contextlib.contextmanager
def claimed(kind: str, numbers: Iterable[int], none_left: str) -> Iterator[int]:
    """The first number that no other casmo on this machine holds. The lock is a socket name, so it dies with us."""
    for number in numbers:
        with socket.socket(socket.AF_UNIX) as lock:
            try:
                lock.bind(f"\0casmo_ros-{kind}-{number}")
            except OSError:
                continue
            yield number
            return
    raise CasmoError(none_left)
