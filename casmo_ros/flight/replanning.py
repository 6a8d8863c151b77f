"""When to ask for the rest of the flight to be planned again, and with what."""

from __future__ import annotations

import contextlib
import math
from typing import Iterator, Sequence

import numpy as np

from casmo_ros.errors import BudgetTooSmallError
from casmo_ros.flight.log import MissionLog
from casmo_ros.flight.path_planner import PathPlanner
from casmo_ros.flight.result import ABORTED, ALL_FOUND, EXPLORED, PLAN_COMPLETE, TIME_LIMIT
from casmo_ros.flight.signals import Fault, Observation, PlanRequest, Spotted, is_same_thing
from casmo_ros.flight.timer import Timer
from casmo_ros.geometry import Pose
from casmo_ros.perception.evidence import Candidate
from casmo_ros.planning.plan import Plan
from casmo_ros.planning.registry import capabilities
from casmo_ros.settings import Settings
from casmo_ros.team.member import Member

_CONFIRMING_S = 1.0  # a glimpse that is younger may yet be confirmed as it is
_LATE_S = 10.0
_WORTH_ANOTHER_LOOK_S = 20.0
_STILL_THERE_S = 10.0  # for this long, a fast drone plans round the person that it found
_PATIENCE_S = 10.0
_PAUSE_TO_PLAN_S, _MOST_PAUSES = 0.5, 3
_WORTH_EXPLORING_S = 5.0
_GROWN_M3, _GROWING_S = 2.0, 2.5  # both must pass before a flight in passing asks again
_STILL_BEFORE_S = 0.5  # the drone has all but stopped this long before a hover begins
_TURN_S = 15.0
_NO_VIEW = "no view is left"
_NO_ANSWER = Fault("planner_lost", "the planner did not answer")
_IN_PASSING_S = (1.5, 30.0)  # the least and the most between the replans of a continuous flight


class Replanning:
    """A behaviour that can take a plan asks within `asking`, waits while `is_waiting`, and reads `answer`."""

    def __init__(
        self,
        settings: Settings,
        log: MissionLog,
        paths: PathPlanner,
        home: Pose,
        budget_s: float,
        team: Member | None = None,
    ) -> None:
        self.cause = ""  # why it should ask at the next chance
        self.request: PlanRequest | None = None  # for the mission to send
        self.answer: Plan | None = None
        self._explores, is_nimble = settings.mission.explore, capabilities(settings).replans_in_passing
        self._is_eager = self._explores or (settings.flight.replan and is_nimble)  # or else only when views run out
        self._team, self._turn_s = team, math.inf
        self.is_enabled = self._is_eager or team is not None
        # Alone, the paper's planners only spend the time that obstacles have freed. Listed subgoals have no others,
        # and without a localiser the obstacles may be the walls of a map that is askew.
        may_mend = settings.flight.replan and settings.localiser.enabled and not settings.planner.subgoals
        self._mends = may_mend and not self.is_enabled
        self.in_passing = self._is_eager and is_nimble and settings.flight.continuous
        self.pause_s = _PAUSE_TO_PLAN_S if self.in_passing else settings.vehicle.hover_s
        self.has_more = not self._mends  # the last answer had a view, or there is something to mend
        self._share = 1 - settings.flight.time_reserve
        self._log, self._paths, self._home, self._budget_s = log, paths, home, budget_s
        self._known_targets = self._pauses = 0  # the pauses are those since the last answer with a view
        self._mapped_m3 = self._planned_m3 = 0.0
        self._refusal: Fault | None = None
        self._glimpses: list[Spotted] = []
        self._glimpses_sent = 0
        self._planned_for: list[Spotted] = []  # the glimpses that the present plan goes to
        self._waiting, self._asked_s = Timer(), log.now_s

    def watch(self, seen: Observation) -> None:
        self._mapped_m3 = seen.mapped_m3
        if more := len(self._log.found) - self._known_targets:
            self._known_targets += more
            self.cause = "a target was found" if more > 0 else "a target was rejected"
        for glimpse in seen.glimpses:
            known = (*self._glimpses, *self._log.found)
            is_new = not any(is_same_thing(glimpse, other) for other in known)
            if is_new and glimpse.label in self._log.missing():
                self._glimpses.append(glimpse)

    def note_skip(self, reason: str) -> None:
        self.cause = "a subgoal was skipped"
        self.has_more |= self._mends and reason == "obstacle"

    def take_over(self) -> None:
        """A drone has left work undone. The others plan in turn, each knowing what the earlier ones will do."""
        assert self._team is not None
        earlier = sum(word.is_searching and peer.index < self._team.roster.index for peer, word in self._team.active())
        self.has_more, self._turn_s = True, min(self._turn_s, self._log.now_s + _TURN_S * earlier)

    def causes(self, leaves_in_s: float, route_s: float, is_running_out: bool, is_hovering: bool) -> str:
        """Why to plan again from where the drone will be in `leaves_in_s`. From there its route takes `route_s`."""
        since_s, budget_s = self._log.now_s - self._asked_s, self._left_s(leaves_in_s)
        is_early = not is_hovering and (self.is_waiting or since_s < _IN_PASSING_S[0])
        if not (self.is_enabled or self._mends) or is_early or budget_s <= 0 or not self._log.missing():
            return ""
        is_due = self.in_passing and since_s > _IN_PASSING_S[1]
        is_refused = self._explores and self._refusal is not None
        has_grown = self._mapped_m3 - self._planned_m3 > _GROWN_M3 and since_s > _GROWING_S
        unsent = self._unexplained(self._glimpses[self._glimpses_sent :])
        is_glimpsed = any(is_hovering or self._log.now_s - one.time_s > _CONFIRMING_S for one in unsent)
        has_time = is_running_out and not is_refused and self.wants_more(leaves_in_s + route_s)
        causes = {
            self.cause: bool(self.cause) and (self._is_eager or self.cause == _NO_VIEW),
            "the map has grown": self._explores and (is_hovering or has_grown),
            "something was glimpsed": self._is_eager and is_glimpsed,
            "a glimpse was explained": self._is_eager and self._unexplained(self._planned_for) != self._planned_for,
            "the flight runs late": self._is_eager and budget_s - route_s < -_LATE_S,
            "budget is left over": has_time,
            "the next stretch is due": is_due and self.has_more and budget_s > _IN_PASSING_S[1],
            "a drone has left": self._log.now_s >= self._turn_s,
        }
        return ", ".join(cause for cause, holds in causes.items() if holds)

    def wants_more(self, home_in_s: float) -> bool:
        return self.has_more and self._left_s(home_in_s) > (
            _WORTH_EXPLORING_S if self._explores else _WORTH_ANOTHER_LOOK_S
        )

    def has_fresh_map(self, seen: Observation, hovered_s: float) -> bool:
        """Whether the map holds what this hover shows."""
        return not self._explores or seen.age_s(seen.map_time_s) <= hovered_s + _STILL_BEFORE_S

    def pauses_to_ask(self, home_in_s: float) -> bool:
        """When no view is left."""
        may_pause = self.in_passing or self._explores or self._mends or self._team is not None
        if not (may_pause and self.wants_more(home_in_s)):
            return False
        self._pauses, self.cause = self._pauses + 1, _NO_VIEW
        self.has_more = self._explores and self._pauses < _MOST_PAUSES
        return True

    def hear(self, answer: Plan | Fault) -> bool:
        """Whether it is a plan, and one that is still awaited."""
        if not self.is_waiting:
            return False
        self._waiting.stop()
        self.answer = None if isinstance(answer, Fault) else answer
        has_view = not isinstance(answer, Fault) and any(point.is_view for point in answer.route)
        self._refusal = answer if isinstance(answer, Fault) else None
        self._pauses = 0 if has_view else self._pauses
        if self._explores:  # only a drone that has stopped, and has the whole map, takes no for an answer
            may_pass = self._refusal is not None and self._refusal.code != BudgetTooSmallError.code
            self.has_more = not self._pauses or (may_pass and self.has_more)
        elif (self.in_passing and self._refusal is None) or (self._team is not None and not self.in_passing):
            self.has_more = has_view
        elif self._mends:
            self.has_more = False
        return self.answer is not None

    def ending(self, skipped_for: str) -> tuple[str, str, str]:
        """The outcome, reason and detail of a search that has no view left."""
        if not self._log.missing():  # the last one was found at the last view
            return ALL_FOUND, ALL_FOUND, "every target is found"
        if not self._explores:
            return PLAN_COMPLETE, skipped_for or PLAN_COMPLETE, "no subgoal is left"
        if self.has_more or (self._refusal is not None and self._refusal.code == BudgetTooSmallError.code):
            return TIME_LIMIT, TIME_LIMIT, "the rest of the budget is needed to get home"
        if self._refusal is not None:
            return ABORTED, "replan_failed", self._refusal.detail
        return PLAN_COMPLETE, EXPLORED, "nothing that can be reached is left to map or to search"

    @contextlib.contextmanager
    def asking(self) -> Iterator[None]:
        """If the asker is cut short, its answer is dropped, and asked for again at the next chance."""
        self.answer = None
        try:
            yield
        except GeneratorExit:
            if self.is_waiting or self.answer is not None:
                self.cause = "the last plan was not flown"
            raise
        finally:
            self._waiting.stop()

    def ask(self, causes: str, start: Pose, leaves_in_s: float, seen_from: Sequence[Pose]) -> None:
        if not causes:
            return
        self._log.note("replan", causes)
        self._waiting.restart(self._log.now_s)
        self._planned_m3, self._refusal = self._mapped_m3, _NO_ANSWER
        self._turn_s = self._turn_s if self._log.now_s < self._turn_s else math.inf
        seen_from = [*seen_from, *map(Pose._make, self._team.covered().tolist() if self._team else ())]
        self.cause, self._glimpses_sent, self._asked_s = "", len(self._glimpses), self._log.now_s
        self._planned_for = self._unexplained(self._glimpses)  # the planner drops those that a view has since been on
        glimpses = np.reshape([glimpse.position for glimpse in self._planned_for], (-1, 3))
        fresh = [one for one in self._log.targets if self.in_passing and self._asked_s - one.time_s < _STILL_THERE_S]
        known = self._paths.obstacles(one.position for one in fresh if one.label == "person")
        history = (tuple(seen_from), known.points, glimpses, tuple(target.label for target in self._log.found))
        self.request = PlanRequest(start, self._left_s(leaves_in_s), self._home, *history)

    @property
    def is_waiting(self) -> bool:
        return self._waiting.age_s(self._log.now_s) < _PATIENCE_S

    def _left_s(self, from_in_s: float) -> float:
        return (self._budget_s - self._log.elapsed_s - from_in_s) * self._share

    def _unexplained(self, glimpses: list[Spotted]) -> list[Spotted]:
        known: list[Spotted | Candidate] = [*self._log.found, *self._log.candidates]  # a doubt gets a look of its own
        return [one for one in glimpses if not any(is_same_thing(one, other) for other in known)]
