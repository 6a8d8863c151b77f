"""The mission's clock, and its record of what happened and why it ended."""

from __future__ import annotations

import copy
import enum
import math
from collections import Counter
from typing import Any, Iterable, Mapping

from casmo_ros.flight.result import ABORTED, ALL_FOUND, Event, FoundTarget, Limited, Result, Unsearched, Visit
from casmo_ros.flight.signals import Spotted
from casmo_ros.geometry import Pose
from casmo_ros.mapping.fit import PoseEstimate
from casmo_ros.perception.evidence import BY_OPERATOR, Candidate
from casmo_ros.planning.plan import Region
from casmo_ros.safety.monitor import Limit

_SAME_REGION_M = 1.0
_BRIEF_S, _NOTABLE_S = 0.3, 2.0  # a limit is left out of the result, and is an event


class Severity(enum.IntEnum):
    """The graver of two endings is the one reported."""

    UNDECIDED = 0
    HOME = 1
    LAND = 2


class MissionLog:
    def __init__(self, wanted: Mapping[str, int]) -> None:
        self.wanted = wanted
        self.now_s = 0.0
        self.targets: tuple[Spotted, ...] = ()
        self.others_targets: tuple[Spotted, ...] = ()  # that only other drones of the team have found
        self.barred: tuple[Spotted, ...] = ()  # targets that the operator has rejected
        self.candidates: tuple[Candidate, ...] = ()
        self.visits: list[Visit] = []
        self.events: list[Event] = []
        self.planning_s = 0.0
        self.unreachable: tuple[Region, ...] = ()
        self.cut_off: tuple[Region, ...] = ()
        self.localisation: dict[str, Any] = {}
        self._tracking = (0, 0.0, 0.0)  # the count of errors, the sum of their squares, and the greatest
        self._off_path_m = 0.0
        self._limits: list[Limited] = []  # the newest first
        self.outcome = self.reason = self.detail = ""
        self.severity = Severity.UNDECIDED
        self._endings: list[tuple[Severity, str, str, str]] = []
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

    def conclude(self, severity: Severity, outcome: str, reason: str, detail: str) -> None:
        self.note(reason, detail)
        self._endings.append((severity, outcome, reason, detail))
        self._choose_ending()

    def see(self, targets: tuple[Spotted, ...]) -> None:
        targets = tuple(target for target in targets if not any(_is_same(target, other) for other in self.barred))
        for target in targets[len(self.targets) :]:
            self.note("found", f"{_describe(target)}, id {target.id}")
        if len(targets) >= len(self.targets):  # a detector that restarts does not unfind anything
            self.targets = targets

    def see_candidates(self, candidates: tuple[Candidate, ...]) -> None:
        for one in candidates:
            if one not in self.candidates and one.reason != BY_OPERATOR.reason:
                self.note("rejected" if one.rejected else "doubtful", f"{_describe(one)}: {one.detail}")
        self.candidates = candidates

    def reject(self, target_id: int) -> str:
        """Take the operator's word that this is no target. Returns why that is refused, or nothing."""
        target = next((target for target in self.targets if target.id == target_id), None)
        if target is None:
            known = "; ".join(f"{other.id} is the {_describe(other)}" for other in self.targets)
            return f"no target has the id {target_id}: {known or 'none is found'}"
        self.barred += (target,)
        self.targets = tuple(other for other in self.targets if other is not target)
        self.note("operator_reject", f"{_describe(target)}, id {target.id}")
        if self.missing():
            self.take_back(ALL_FOUND)
        return ""

    def see_team(self, targets: tuple[Spotted, ...]) -> None:
        before, self.others_targets = self.others_targets, targets
        for target in targets[len(before) :]:
            self.note("found_by_team", _describe(target))
        if len(targets) < len(before) and self.missing():
            self.take_back(ALL_FOUND)

    def take_back(self, code: str) -> None:
        """Each cause to go home that has this outcome or reason."""
        self._endings = [one for one in self._endings if one[0] is not Severity.HOME or code not in one[1:3]]
        self._choose_ending()

    @property
    def found(self) -> tuple[Spotted, ...]:
        return self.targets + self.others_targets

    def see_fit(self, fit: PoseEstimate) -> None:
        record = self.localisation
        if fit.state.value != record.get("state") and "worst_deviation_m" in record:
            self.note(f"fit_{fit.state.value}", fit.detail or "the drone's place is known again")
        record.update(state=fit.state.value, matched=round(fit.matched, 2))
        if fit.is_usable:
            record["worst_deviation_m"] = max(record.get("worst_deviation_m", 0.0), round(fit.deviation_m, 3))

    def see_limit(self, limit: Limit | None, here: Pose, dt_s: float) -> None:
        """Adds up how long each cause has held the drone back at each place."""
        if limit is None:
            return
        cause, place = limit.cause.value, here[:3] if limit.where is None else limit.where.tolist()
        known = (one for one in self._limits if one.cause == cause and math.dist(one.position, place) < _SAME_REGION_M)
        entry = next(known, None)
        if entry is None:
            entry = Limited(cause, tuple(round(part, 2) for part in place), round(self.elapsed_s, 2), 0.0, math.inf)
            self._limits.insert(0, entry)
        was_brief, entry.seconds = entry.seconds < _NOTABLE_S, round(entry.seconds + dt_s, 3)
        entry.speed_m_s = min(entry.speed_m_s, round(limit.speed_m_s, 2))
        if was_brief and entry.seconds >= _NOTABLE_S:
            self.note("limited", entry.describe())

    def see_tracking(self, error_m: float, off_path_m: float) -> None:
        self._off_path_m = max(self._off_path_m, min(off_path_m, error_m))
        count, squares, worst_m = self._tracking
        self._tracking = count + 1, squares + error_m**2, max(worst_m, error_m)

    def note_cut_off(self, regions: tuple[Region, ...]) -> None:
        for region in regions:
            if all(math.dist(region.position, known.position) > _SAME_REGION_M for known in self.cut_off):
                self.cut_off += (region,)
                self.note("cut_off", f"{region.describe()} lie behind something unmapped, such as a shut door")

    def missing(self) -> Counter[str]:
        return Counter(self.wanted) - Counter(target.label for target in self.found)

    def result(self, detector: str, landed: bool, finished: bool) -> Result:
        """Unfinished, it is what must stand on disk should this process die."""
        ending = (self.outcome, self.reason, self.detail)
        if not finished and self.severity < Severity.LAND:
            ending = (ABORTED, "executor_lost", "the executor stopped before the mission ended")
        targets = self._found(self.targets)
        duration_s = round(self.elapsed_s, 3)
        result = Result(*ending, detector, duration_s, landed, self._zero_s, targets, [*self.visits], [*self.events])
        for cause, regions in (("blocked", self.cut_off), ("narrow", self.unreachable)):
            result.unsearched += [Unsearched(region.position, region.volume_m3, cause) for region in regions]
        for one in self._discounted():
            result.discount(one, self._on_clock(one.time_s))
        result.limits = [copy.copy(one) for one in reversed(self._limits) if one.seconds > _BRIEF_S]
        result.localisation = dict(self.localisation) or None
        count, squares, worst_m = self._tracking
        if count:
            errors_m = {"rms": math.sqrt(squares / count), "max": worst_m, "off_path": self._off_path_m}
            result.tracking_error_m = {name: round(error_m, 3) for name, error_m in errors_m.items()}
        return result

    def _choose_ending(self) -> None:
        gravest = max(self._endings, key=lambda ending: ending[0], default=(Severity.UNDECIDED, "", "", ""))
        self.severity, self.outcome, self.reason, self.detail = gravest

    def _discounted(self) -> list[Candidate]:
        """What the operator rejected is listed even if the detector never answered with its picture."""
        answered = [one for one in self.candidates if one.reason == BY_OPERATOR.reason]
        unanswered = [
            Candidate(True, *BY_OPERATOR[1:], seen.label, seen.confidence, seen.position, (), seen.time_s)
            for seen in self.barred
            if not any(one.label == seen.label and abs(one.time_s - seen.time_s) < 1e-3 for one in answered)
        ]
        return [*self.candidates, *unanswered]

    def _found(self, targets: Iterable[Spotted]) -> list[FoundTarget]:
        return [
            FoundTarget(
                seen.label, round(self._on_clock(seen.time_s), 3), seen.position, round(seen.confidence, 3), seen.id
            )
            for seen in targets
        ]

    def _on_clock(self, time_s: float) -> float:
        return self.planning_s if self._zero_s is None else max(self.planning_s, time_s - self._zero_s)


def _describe(thing: Spotted | Candidate) -> str:
    x, y, z = thing.position
    return f"{thing.label} at ({x:.2f}, {y:.2f}, {z:.2f})"


def _is_same(one: Spotted, other: Spotted) -> bool:
    """A detector that restarts gives its ids again."""
    return one.id == other.id and abs(one.time_s - other.time_s) < 1e-3
