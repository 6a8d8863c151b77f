"""A team's folder: a mission folder for each drone, and the result, plan and report that are made of them."""

from __future__ import annotations

import contextlib
import dataclasses
import json
from pathlib import Path
from typing import Mapping, Sequence

import numpy as np

from casmo_ros.errors import CasmoError
from casmo_ros.flight.folder import MAP_FILE, set_mission_aside
from casmo_ros.flight.result import ABORTED, Discounted, FoundTarget, Result
from casmo_ros.maps import VoxelMap, load_map
from casmo_ros.planning.scene import Scene
from casmo_ros.planning.team_plan import TeamPlan
from casmo_ros.recording.mission_setup import Setup
from casmo_ros.recording.report import MALFORMED, Mission, write_page
from casmo_ros.recording.team_folders import Found, find_drones, holds_lone_mission
from casmo_ros.recording.team_report import team_content
from casmo_ros.recording.team_result import NO_RESULT, TeamResult, merge_results
from casmo_ros.settings import Settings

__all__ = ["TeamResult", "merge_results", "write_team_folder"]


def write_team_folder(
    folder: str | Path, names: Sequence[str] | None = None, settings: Settings | None = None
) -> TeamResult:
    """Writes result.json, plan.json and report.html, and the report of any drone that has none.

    `names` are the drones' folders; without them it looks. `settings` stand in for those that a bag would bring.
    """
    folder, given = Path(folder), settings or Settings()
    folders, notes = Found({name: folder / name for name in names}, []) if names else find_drones(folder)
    if not folder.is_dir() or not folders:
        raise CasmoError(f"{folder}: holds no team's mission. Copy each drone's mission folder into it.")
    missions, results = {}, {}
    for name, path in folders.items():
        try:
            mission = Mission(path, given)
            results[name] = _result_of(mission)
            missions[name] = mission
        except CasmoError as error:
            cause = str(error) if path.exists() else "its folder is missing"
            results[name] = Result(ABORTED, NO_RESULT, cause, detector="")
    recorded = [mission.setup.settings for mission in missions.values() if mission.setup.settings.team.size > 1]
    setup = Setup(recorded[0] if recorded else given, _map_of(folder, missions, given))
    knows_targets = bool(recorded) or given.team.size > 1 or "mission.targets" in given.changed()
    result = merge_results(results.items(), setup.settings, knows_targets=knows_targets)
    if holds_lone_mission(folder):
        set_mission_aside(folder, with_map=False)
    result.save(folder / "result.json")
    plan = None
    try:
        plan = _team_plan(missions, setup)
    except (CasmoError, *MALFORMED) as error:
        notes.append(f"The team's plan.json was not written: {error}")
    if plan:
        plan.save(folder / "plan.json")
    for mission in missions.values():
        with contextlib.suppress(CasmoError):  # the team's report says what is wrong with it
            if not (mission.directory / "report.html").exists():
                mission.write_report()
    write_page(folder / "report.html", team_content(folder, result, plan, missions, setup, notes))
    return result


def _is_sound(result: Result) -> bool:
    """`Result.load` checks names alone, and one drone's bad value must not stop the team's files."""
    try:
        json.dumps(dataclasses.asdict(result), allow_nan=False)
        merge_results([("one", result), ("other", result)], Settings())
        things: list[FoundTarget | Discounted] = [*result.targets, *result.rejected, *result.doubtful]
        np.array([(*thing.position, thing.confidence) for thing in things], float).reshape(len(things), 4)
    except MALFORMED:
        return False
    return all(isinstance(text, str) for text in (result.outcome, result.reason, result.detail))


def _result_of(mission: Mission) -> Result:
    """Without a result.json, what the bag knows."""
    if mission.result and _is_sound(mission.result):
        return mission.result
    if mission.result:
        mission.result = None
        mission.notes.append(f"{mission.directory / 'result.json'}: is not as casmo wrote it. Restore it.")
    log, result = mission.log, Result(ABORTED, NO_RESULT, "its result.json is missing or cannot be read", detector="")
    if (zero_s := log.clock_zero_s) is None:
        return result
    targets = [FoundTarget(t.label, round(t.stamp_s - zero_s, 3), t.position, t.confidence, t.id) for t in log.targets]
    return dataclasses.replace(result, duration_s=round(log.end_s - zero_s, 3), clock_zero_s=zero_s, targets=targets)


def _map_of(folder: Path, missions: Mapping[str, Mission], settings: Settings) -> VoxelMap | None:
    for mission in missions.values():
        if mission.setup.voxel_map:
            return mission.setup.voxel_map
    if settings.map.path:
        return load_map(settings.map.path, settings.map, settings.mission.start or None)
    with contextlib.suppress(CasmoError):
        return load_map(folder / MAP_FILE)  # the demo leaves its room there
    return None


def _team_plan(missions: Mapping[str, Mission], setup: Setup) -> TeamPlan:
    """Of the drones that have a plan."""
    firsts = {name: one.plan or next((plan for _, plan in one.log.plans), None) for name, one in missions.items()}
    plans = {name: plan for name, plan in firsts.items() if plan and plan.route}
    if not plans:
        raise CasmoError("no drone has a plan.")
    if setup.voxel_map is None:
        raise CasmoError("its scores need the map.")
    scene, budget_s = Scene(setup.voxel_map, setup.settings), max(plan.budget_s for plan in plans.values())
    score = scene.score_together([scene.timed(plan.route) for plan in plans.values()], budget_s)
    return TeamPlan(
        next(iter(plans.values())).planner,
        budget_s=budget_s,
        planning_s=max(plan.planning_s for plan in plans.values()),
        names=tuple(plans),
        drones=tuple(plans.values()),
        **score._asdict(),
    )
