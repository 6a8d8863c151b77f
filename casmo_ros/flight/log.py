"""The mission's clock, and its record of what happened and why it ended."""

from __future__ import annotations

import enum
import math
from collections import Counter
from typing import Any, Iterable, Mapping

from casmo_ros.flight.result import ABORTED, Event, FoundTarget, Result, Unsearched, Visit
from casmo_ros.flight.signals import Sighting
from casmo_ros.mapping.fit import Fit
from casmo_ros.planning.plan import Region

_SAME_REGION_M = 1.0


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
        self.unreachable: tuple[Region, ...] = ()
        self.cut_off: tuple[Region, ...] = ()
        self.localisation: dict[str, Any] = {}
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

    def see_fit(self, fit: Fit) -> None:
        record = self.localisation
        if fit.state.value != record.get("state") and "worst_deviation_m" in record:
            self.note(f"fit_{fit.state.value}", fit.detail or "the drone's place is known again")
        record.update(state=fit.state.value, matched=round(fit.matched, 2))
        if fit.is_usable:
            record["worst_deviation_m"] = max(record.get("worst_deviation_m", 0.0), round(fit.deviation_m, 3))

    def note_cut_off(self, regions: tuple[Region, ...]) -> None:
        for region in regions:
            if all(math.dist(region.position, known.position) > _SAME_REGION_M for known in self.cut_off):
                self.cut_off += (region,)
                self.note("cut_off", f"{region.describe()} lie behind something unmapped, such as a shut door")

    def missing(self) -> Counter[str]:
        return Counter(self.wanted) - Counter(target.label for target in self.targets)

    def result(self, detector: str, landed: bool, finished: bool) -> Result:
        """Unfinished, it is what must stand on disk should this process die."""
        ending = (self.outcome, self.reason, self.detail)
        if not finished and self.gravity < Gravity.LAND:
            ending = (ABORTED, "executor_lost", "the executor stopped before the mission ended")
        targets = self._found(self.targets)
        duration_s = round(self.elapsed_s, 3)
        result = Result(*ending, detector, duration_s, landed, self._zero_s, targets, [*self.visits], [*self.events])
        for cause, regions in (("blocked", self.cut_off), ("narrow", self.unreachable)):
            result.unsearched += [Unsearched(region.position, region.volume_m3, cause) for region in regions]
        result.localisation = dict(self.localisation) or None
        return result

    def _found(self, targets: Iterable[Sighting]) -> list[FoundTarget]:
        return [
            FoundTarget(seen.label, round(self._on_clock(seen.time_s), 3), seen.position, round(seen.confidence, 3))
            for seen in targets
        ]

    def _on_clock(self, time_s: float) -> float:
        return self.planning_s if self._zero_s is None else max(self.planning_s, time_s - self._zero_s)
