"""What a behaviour is, and who decides which one runs."""

from __future__ import annotations

from typing import TYPE_CHECKING, Generator, Sequence, TypeVar

if TYPE_CHECKING:
    from casmo_ros.flight.behaviours.context import Context

T = TypeVar("T")
Steps = Generator[None, None, T]  # each yield is one tick


class Behaviour:
    """`run` reads like a script. It may be closed at any yield, so all that must outlast it is kept in the context."""

    def __init__(self, context: Context) -> None:
        self.flight = context

    def is_due(self) -> bool:
        raise NotImplementedError

    def run(self) -> Steps[None]:
        raise NotImplementedError


class Arbiter:
    """Runs the first behaviour that is due. One that runs goes on until it ends, or an earlier one is due."""

    def __init__(self, behaviours: Sequence[Behaviour]) -> None:
        self.running: Behaviour | None = None
        self._behaviours = behaviours
        self._steps: Steps[None] | None = None

    def tick(self) -> None:
        for _ in self._behaviours:  # one that ends hands the tick on
            due = next((one for one in self._behaviours if one is self.running or one.is_due()), None)
            if due is not self.running:
                self.cancel()
                self.running, self._steps = due, due.run() if due else None
            if self._steps is None or next(self._steps, StopIteration) is None:
                return
            self.running = self._steps = None

    def cancel(self) -> None:
        if self._steps is not None:
            self._steps.close()
        self.running = self._steps = None
