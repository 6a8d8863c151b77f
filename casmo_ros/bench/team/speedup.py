"""The time in which teams of several sizes search what one drone searches, as planned and as flown."""

from __future__ import annotations

import time
from typing import Any, Sequence

import numpy as np

from casmo_ros.bench.missions import Row, direct_settings
from casmo_ros.bench.speed.planning import floor_of_rooms
from casmo_ros.bench.tables import print_table
from casmo_ros.maps import VoxelMap
from casmo_ros.maps.describe import flyable_cells
from casmo_ros.planning import Plan, Planner, warm_up
from casmo_ros.planning.looks import Looks
from casmo_ros.planning.scene import Scene
from casmo_ros.settings import Settings
from casmo_ros.sim.direct import DirectFlight
from casmo_ros.sim.direct_team import DirectTeam

FLOOR_M = (40.0, 28.0, 3.0)
SHARES = (0.5, 0.9)  # of what one drone searches in its whole budget
_START_ROOM_M, _START_Z_M = 0.9, 1.2


def generated_floor(seed: int) -> tuple[VoxelMap, tuple[float, ...]]:
    """With a start anywhere on it, which the seed picks."""
    floor = floor_of_rooms(FLOOR_M)
    level = int(floor.index_of(np.array([0.0, 0.0, _START_Z_M]))[2])
    places = np.argwhere(flyable_cells(floor, _START_ROOM_M)[:, :, level])
    x, y, _ = floor.centre_of(np.append(np.random.default_rng(seed).choice(places), level)).tolist()
    return floor, (x, y, _START_Z_M)


def measure(voxel_map: VoxelMap, settings: Settings, drones: int, is_flown: bool) -> Row:
    """Times run from the first drone's setting off, and planning counts. No target is there to end a flight."""
    settings = direct_settings(settings, settings.sim.seed).updated({"team.drones": drones})
    warm_up(settings)
    scene, began = Scene(voxel_map, settings), time.process_time()
    planner, budget_s = Planner(voxel_map, settings), settings.mission.budget_s * (1 - settings.flight.time_reserve)
    plans: Sequence[Plan]
    plans = planner.plan_team(budget_s).drones if drones > 1 else [planner.plan(settings.mission.start_pose(), budget_s)]
    planning_s = time.process_time() - began
    looks = [Looks.along(scene.timed(plan.route), settings, in_transit=True) for plan in plans]
    row = {"drones": drones, "seed": settings.sim.seed, "planning_s": planning_s}
    row["planned"] = _progress(scene, looks, planning_s)
    return {**row, **_flown(scene, voxel_map, settings, planner, planning_s)} if is_flown else row


def _flown(scene: Scene, voxel_map: VoxelMap, settings: Settings, planner: Planner, planning_s: float) -> Row:
    if settings.team.size > 1:
        team = DirectTeam(voxel_map, settings, planner=planner)
        flights = team.flights
    else:
        flights = [DirectFlight(voxel_map, settings, planner)]
    for flight in flights:
        flight.simulation.world.targets.clear()
        flight.simulation.world.things.clear()
    results = team.fly() if settings.team.size > 1 else [flights[0].fly()]
    set_off_s = min(
        result.clock_zero_s + flight.mission.log.planning_s
        for result, flight in zip(results, flights)
        if result.clock_zero_s is not None
    )
    scores: list[dict[str, Any]] = [result.simulation or {} for result in results]
    return {
        "flown": _progress(scene, [flight.mission.looks for flight in flights], planning_s - set_off_s),
        "collisions": sum(score["collisions"] for score in scores),
        "nearest_drone_m": min(filter(None, (score.get("nearest_drone_m") for score in scores)), default=None),
        "reasons": [result.reason for result in results],
    }


def _progress(scene: Scene, looks: Sequence[Looks], later_s: float) -> list[list[float]]:
    """Times, and the chance by then that a target of the prior is found."""
    times_s, gains = scene.finds(looks)
    order = np.argsort(times_s, kind="stable")
    return [(times_s[order] + later_s).round(2).tolist(), np.cumsum(gains[order]).round(5).tolist()]


def time_to_s(progress: Sequence[Sequence[float]], share: float) -> float:
    times_s, shares = progress
    return next((time_s for time_s, reached in zip(times_s, shares) if reached >= share), float("inf"))


def print_speedups(rows: Sequence[Row]) -> None:
    """Each seed's team beside that seed's lone drone."""
    alone = {row["seed"]: row for row in rows if row["drones"] == 1}
    lines = []
    for drones in sorted({row["drones"] for row in rows}):
        pairs = [(alone[row["seed"]], row) for row in rows if row["drones"] == drones and row["seed"] in alone]
        planning_s = np.mean([(one["planning_s"], team["planning_s"]) for one, team in pairs], axis=0)
        for kind in (kind for kind in ("planned", "flown") if kind in pairs[0][1]):
            line = [str(drones), kind, f"{np.mean([team[kind][1][-1] for _, team in pairs]):.0%}"]
            for share in SHARES:
                times_s = np.array([[time_to_s(row[kind], share * one[kind][1][-1]) for row in (one, team)] for one, team in pairs])
                (lone_s, team_s), worst = times_s.mean(axis=0), (times_s[:, 0] / times_s[:, 1]).min()
                line.append(f"{team_s:.0f} s, {lone_s / team_s:.2f} x (worst {worst:.2f})")
            lines.append([*line, f"{planning_s[1]:.1f} s, {planning_s[1] / planning_s[0]:.1f} x"])
    shares = [f"Time to {share:.0%} of one drone's" for share in SHARES]
    print_table("Teams beside one drone", ["Drones", "", "Searched", *shares, "Planning"], lines)
