"""The mission's clock, and its record of what happened and why it ended."""

from __future__ import annotations

import enum
from collections import Counter
from typing import Iterable, Mapping

from casmo_ros.flight.result import ABORTED, Event, FoundTarget, Result, Visit
from casmo_ros.flight.signals import Sighting


class Gravity(enum.IntEnum):
    """The graver of two endings is the one reported."""

    UNDECIDED = 0
    HOME = 1
    LAND = 2


class MissionLog:
    def __init__(self, wanted: Mapping[str, int]) -> None:
        self.wanted = wanted
        self.now_s = 0.0
        self.targets: tuple[Sighting, ...] = ()
        self.visits: list[Visit] = []
        self.events: list[Event] = []
        self.planning_s = 0.0
        self.outcome = self.reason = self.detail = ""
        self.gravity = Gravity.UNDECIDED
        self._zero_s: float | None = None
        self._stopped_s: float | None = None

    @property
    def elapsed_s(self) -> float:
        return self._on_clock(self.now_s if self._stopped_s is None else self._stopped_s)

    def start_clock(self) -> None:
        """Planning counts against the budget; take-off does not."""
        self._zero_s = self.now_s - self.planning_s

    def stop_clock(self) -> None:
        if self._stopped_s is None:
            self._stopped_s = self.now_s

    def note(self, code: str, detail: str) -> None:
        self.events.append(Event(round(self._on_clock(self.now_s), 3), code, detail))

    def conclude(self, gravity: Gravity, outcome: str, reason: str, detail: str) -> None:
        self.note(reason, detail)
        if gravity > self.gravity:
            self.gravity, self.outcome, self.reason, self.detail = gravity, outcome, reason, detail

    def see(self, targets: tuple[Sighting, ...]) -> None:
        for target in targets[len(self.targets) :]:
            x, y, z = target.position
            self.note("found", f"{target.label} at ({x:.2f}, {y:.2f}, {z:.2f})")
        if len(targets) >= len(self.targets):  # a detector that restarts does not unfind anything
            self.targets = targets

    def missing(self) -> Counter[str]:
        return Counter(self.wanted) - Counter(target.label for target in self.targets)

    def result(self, detector: str, landed: bool, finished: bool) -> Result:
        """Unfinished, it is what must stand on disk should this process die."""
        ending = (self.outcome, self.reason, self.detail)
        if not finished and self.gravity < Gravity.LAND:
            ending = (ABORTED, "executor_lost", "the executor stopped before the mission ended")
        targets = self._found(self.targets)
        duration_s = round(self.elapsed_s, 3)
        return Result(*ending, detector, duration_s, landed, self._zero_s, targets, [*self.visits], [*self.events])

    def _found(self, targets: Iterable[Sighting]) -> list[FoundTarget]:
        return [
            FoundTarget(seen.label, round(self._on_clock(seen.time_s), 3), seen.position, round(seen.confidence, 3))
            for seen in targets
        ]

    def _on_clock(self, time_s: float) -> float:
        return self.planning_s if self._zero_s is None else max(self.planning_s, time_s - self._zero_s)
