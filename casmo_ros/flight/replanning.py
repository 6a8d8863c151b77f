"""When to ask for the rest of the flight to be planned again, and with what."""

from __future__ import annotations

import copy
import math

import numpy as np

from casmo_ros.flight.log import MissionLog
from casmo_ros.flight.obstacles import ObstacleMemory
from casmo_ros.flight.route import Route
from casmo_ros.flight.signals import Observation, PlanRequest
from casmo_ros.geometry import Pose
from casmo_ros.settings import Settings

_SAME_GLIMPSE_M = 1.0
_LATE_S = 10.0
_WORTH_ANOTHER_LOOK_S = 20.0
_PATIENCE_S = 10.0


class Replanning:
    def __init__(self, settings: Settings, log: MissionLog, obstacles: ObstacleMemory, budget_s: float) -> None:
        self.seen_from: list[Pose] = []
        self.cause = ""  # why the next hover should ask
        self.is_enabled = settings.flight.replan and settings.planner.name == "casmo-plus"
        self._share = 1 - settings.flight.time_reserve
        self._log, self._obstacles, self._budget_s = log, obstacles, budget_s
        self._known_targets = 0
        self._glimpses: list[tuple[float, ...]] = []
        self._glimpses_sent = 0
        self._planned_for: list[tuple[float, ...]] = []  # the glimpses that the present plan goes to
        self._asked_s = -math.inf

    def watch(self, seen: Observation) -> None:
        if more := len(self._log.targets) - self._known_targets:
            self._known_targets += more
            self.cause = "a target was found" if more > 0 else "a target was rejected"
        for glimpse in seen.glimpses:
            known = [*self._glimpses, *(target.position for target in self._log.targets)]
            is_new = all(math.dist(glimpse.position, place) > _SAME_GLIMPSE_M for place in known)
            if is_new and glimpse.label in self._log.missing():
                self._glimpses.append(glimpse.position)

    def request(self, here: Pose, hover_s: float, route: Route) -> PlanRequest | None:
        """Call as a hover begins, so that the answer is there when it ends."""
        budget_s = (self._budget_s - self._log.elapsed_s - hover_s) * self._share
        spare_s = budget_s - (route.remaining_s(here) - hover_s)
        glimpses = self._unexplained(self._glimpses)  # the planner drops those that a hover has since looked at
        causes = [
            self.cause,
            "something was glimpsed" * bool(self._unexplained(self._glimpses[self._glimpses_sent :])),
            "a glimpse was explained" * (self._unexplained(self._planned_for) != self._planned_for),
            "the flight runs late" * (spare_s < -_LATE_S),
            "budget is left over" * (len(route.hovers()) == 1 and spare_s > _WORTH_ANOTHER_LOOK_S),
        ]
        if not (self.is_enabled and any(causes) and budget_s > 0 and self._log.missing()):
            return None
        self._log.note("replan", ", ".join(filter(None, causes)))
        self.cause, self._glimpses_sent, self._asked_s = "", len(self._glimpses), self._log.now_s
        self._planned_for = glimpses
        seen_from, columns = (*self.seen_from, here), copy.copy(self._obstacles).columns
        found = tuple(target.label for target in self._log.targets)
        return PlanRequest(here, budget_s, route.start, seen_from, columns, np.reshape(glimpses, (-1, 3)), found)

    def _unexplained(self, places: list[tuple[float, ...]]) -> list[tuple[float, ...]]:
        found = [target.position for target in self._log.targets]
        found += [one.position for one in self._log.candidates]  # a doubtful one gets a look of its own
        return [place for place in places if all(math.dist(place, other) > _SAME_GLIMPSE_M for other in found)]

    @property
    def is_waiting(self) -> bool:
        return self._log.now_s - self._asked_s < _PATIENCE_S

    def stop_waiting(self) -> None:
        self._asked_s = -math.inf
