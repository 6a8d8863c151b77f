"""The drone's computer in a one-process flight. Slow jobs take a modelled time, so that a seed repeats exactly."""

from __future__ import annotations

from collections import deque
from concurrent.futures import Future
from typing import Any, Callable, NamedTuple

from casmo_ros.settings import Settings

_NO_TIME_LIMIT_S = 1e5


class ComputeTimes(NamedTuple):
    """In simulated seconds, on cores several times slower than a desktop's."""

    first_plan_s: float = 3.0
    replan_s: float = 1.5
    replan_in_passing_s: float = 0.5  # with flight.continuous, where the planner searches less
    job_s: float = 0.15  # a path search, or any other job of the executor's worker


SLOW_COMPUTER = ComputeTimes()


def repeatable(settings: Settings) -> Settings:
    """For a planner that does all its work, however long that takes by the wall clock."""
    return settings.updated({"planner.time_limit_s": _NO_TIME_LIMIT_S})


class _Pending(Future):  # type: ignore[type-arg]  # Python 3.8 cannot subscript it
    def result(self, timeout: float | None = None) -> Any:
        """Raises if it is not done: the clock stands still for whoever waits, so they would wait for ever."""
        return super().result(0)


class Worker:
    """Does one job after another. Each reads the world as it begins, and gives its result when its time is over."""

    def __init__(self, now_s: Callable[[], float]) -> None:
        self._now_s = now_s
        self._queue: deque[tuple[Callable[[], Any], float, Future[Any]]] = deque()
        self._running: tuple[float, Any, Future[Any]] | None = None

    def submit(self, job: Callable[[], Any], takes_s: float) -> Future[Any]:
        future = _Pending()
        self._queue.append((job, takes_s, future))
        return future

    def advance(self) -> None:
        while self._running or self._queue:
            if self._running is None:
                job, takes_s, future = self._queue.popleft()
                if future.set_running_or_notify_cancel():
                    self._running = self._now_s() + takes_s, job(), future
            elif self._running[0] <= self._now_s() + 1e-6:
                (_, result, future), self._running = self._running, None
                future.set_result(result)
            else:
                return
