"""How a team's mission ended, and its result.json."""

from __future__ import annotations

import dataclasses
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Iterable, Mapping, NamedTuple, Sequence

from casmo_ros.errors import CasmoError
from casmo_ros.files import write_json
from casmo_ros.flight.result import ABORTED, ALL_FOUND, FORMAT_VERSION, PLAN_COMPLETE, TIME_LIMIT, FoundTarget, Result
from casmo_ros.perception.evidence import BY_OPERATOR
from casmo_ros.settings import Settings
from casmo_ros.team.findings import is_same, merged

NO_RESULT = "no_result"  # the reason of a drone whose result.json is missing or cannot be read
_CUT_OFF = (NO_RESULT, "executor_lost")
_SHARED = ("backend", "autopilot", "truth", "decoys")
_SUMMED = ("collisions", "over_person_s", "commands_after_takeover", "returns_to_offboard")
_LEAST = ("nearest_drone_m", "nearest_person_m", "real_time_factor")


@dataclass
class TeamResult:
    """Its times are on the team's clock, which is that of the drone that began first. Each drone's are on its own.

    It has no `not_found`: the drones' shares overlap, and cannot be added up.
    """

    outcome: str
    reason: str
    detail: str
    detector: str
    duration_s: float
    landed: bool  # every drone is known to have
    clock_zero_s: float | None
    targets: list[FoundTarget]  # earliest first, each with the id that its first finder gave it
    seen_by: list[list[str]]  # for each target, the drones that confirmed it, earliest first
    missing: dict[str, int]  # wanted, and not among the targets
    drones: dict[str, Result]
    simulation: dict[str, Any] | None = None

    def offset_s(self, name: str) -> float:
        """What the team's clock read when this drone's read zero."""
        return _offset_s(self.drones[name], self.clock_zero_s)

    def save(self, path: str | Path) -> None:
        """`Result.load` reads the team's part of it."""
        drones = [{"name": name, **_document(result)} for name, result in self.drones.items()]
        write_json(path, {**_document(dataclasses.replace(self, drones={})), "drones": drones})


class _Sighting(NamedTuple):
    """One drone's confirmation of a target."""

    time_s: float
    drone: str
    label: str
    position: tuple[float, ...]
    confidence: float
    id: int | None


def merge_results(
    named_results: Iterable[tuple[str, Result]], settings: Settings, *, knows_targets: bool = True
) -> TeamResult:
    """Unless it `knows_targets`, mission.targets may not be the mission's, and the drones' word is taken."""
    named = list(named_results)
    drones = dict(named)
    if not drones or len(drones) < len(named):
        raise CasmoError(f"the team's drones are {[name for name, _ in named]}. Give one result for each name.")
    zero_s = min((one.clock_zero_s for one in drones.values() if one.clock_zero_s is not None), default=None)
    groups = _sightings(drones, zero_s, settings.detector.merge_distance_m)
    targets = [_as_one(group) for group in groups]
    missing = Counter(settings.mission.wanted() if knows_targets else {}) - Counter(one.label for one in targets)
    ends_s = {name: _offset_s(one, zero_s) + one.duration_s for name, one in drones.items()}
    return TeamResult(
        *_ending(drones, ends_s, not missing if knows_targets else None),
        detector=next((one.detector for one in drones.values() if one.reason != NO_RESULT), ""),
        duration_s=round(max(ends_s.values()), 3),
        landed=all(one.landed for one in drones.values()),
        clock_zero_s=zero_s,
        targets=targets,
        seen_by=[[sighting.drone for sighting in group] for group in groups],
        missing=dict(missing),
        drones=drones,
        simulation=_score([one.simulation for one in drones.values() if one.simulation]),
    )


def _document(result: Result | TeamResult) -> dict[str, Any]:
    document = {"format_version": FORMAT_VERSION, **dataclasses.asdict(result)}
    if result.simulation is None:
        del document["simulation"]
    return document


def _offset_s(result: Result, zero_s: float | None) -> float:
    return 0.0 if result.clock_zero_s is None or zero_s is None else result.clock_zero_s - zero_s


def _sightings(drones: Mapping[str, Result], zero_s: float | None, within_m: float) -> list[list[_Sighting]]:
    barred = [thing for one in drones.values() for thing in one.rejected if thing.reason == BY_OPERATOR.reason]
    lists = [
        [
            _Sighting(round(t.time_s + _offset_s(result, zero_s), 3), name, t.label, t.position, t.confidence, t.id)
            for t in result.targets
            if not any(is_same(t, thing, within_m) for thing in barred)  # this drone may not have heard
        ]
        for name, result in sorted(drones.items())  # so that the order of the folders changes nothing
    ]
    groups = [sorted(group, key=lambda one: one[:2]) for group in merged(lists, within_m)]
    return sorted(groups, key=lambda group: group[0][:2])


def _as_one(group: Sequence[_Sighting]) -> FoundTarget:
    first, surest = group[0], max(group, key=lambda one: one.confidence)
    return FoundTarget(first.label, first.time_s, tuple(surest.position), surest.confidence, first.id)


def _ending(drones: Mapping[str, Result], ends_s: Mapping[str, float], has_all: bool | None) -> tuple[str, str, str]:
    """A drone that fails does not abort the team, so long as another outlasts it and can take over."""
    failed = {name: one for name, one in drones.items() if one.outcome == ABORTED}
    is_claimed = any(one.outcome == ALL_FOUND for one in drones.values())
    last = max(drones, key=lambda name: (drones[name].reason != NO_RESULT, ends_s[name], name not in failed))
    if has_all or (is_claimed and has_all is None):
        ending = (ALL_FOUND, ALL_FOUND, "every target is found")
    elif is_claimed and any(one.reason in _CUT_OFF for one in failed.values()):
        ending = (ALL_FOUND, ALL_FOUND, "every target was found, but a drone's record of some is lost")
    elif last in failed:
        ending = (ABORTED, drones[last].reason, drones[last].detail)
    elif any(one.outcome == TIME_LIMIT for one in drones.values()):
        ending = (TIME_LIMIT, TIME_LIMIT, "the budget ran out")
    elif is_claimed:
        ending = (PLAN_COMPLETE, PLAN_COMPLETE, "the drones counted more targets than their results hold")
    else:
        ending = (PLAN_COMPLETE, drones[last].reason, drones[last].detail)
    troubles = [f"{name} aborted ({one.reason})" for name, one in failed.items()]
    return ending[0], ending[1], "; ".join(filter(None, [ending[2], *troubles]))


def _score(scores: Sequence[dict[str, Any]]) -> dict[str, Any] | None:
    if not scores:
        return None

    def given(key: str) -> list[Any]:
        return [score[key] for score in scores if score.get(key) is not None]

    return {
        **{key: given(key)[0] for key in _SHARED if given(key)},
        **{key: sum(given(key)) for key in _SUMMED},
        "contacts": sorted((one for ones in given("contacts") for one in ones), key=lambda one: one["time_s"]),
        "nearest_drone_m": None,
        **{key: min(given(key)) for key in _LEAST if given(key)},
        "landed_on_furniture": any(given("landed_on_furniture")),
        "faults": sorted({fault for faults in given("faults") for fault in faults}),
    }
