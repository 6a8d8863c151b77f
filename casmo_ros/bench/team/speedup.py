"""The time in which teams of several sizes search what one drone searches, as planned and as flown."""

from __future__ import annotations

import contextlib
import itertools
import math
import time
from typing import Sequence

import numpy as np

from casmo_ros.bench.missions import Row, direct_settings
from casmo_ros.bench.speed.planning import floor_of_rooms
from casmo_ros.bench.tables import print_table
from casmo_ros.errors import StartBlockedError
from casmo_ros.flight.signals import State
from casmo_ros.geometry import Pose
from casmo_ros.maps import VoxelMap
from casmo_ros.maps.describe import flyable_cells
from casmo_ros.planning import Planner, warm_up
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.looks import Looks
from casmo_ros.planning.scene import Scene
from casmo_ros.planning.takeoff import check_takeoff
from casmo_ros.settings import Settings
from casmo_ros.sim.direct import DirectFlight
from casmo_ros.sim.direct_team import DirectTeam

FLOOR_M = (40.0, 28.0, 3.0)
SHARES = (0.5, 0.9)  # of what one drone searches in its whole budget
_START_ROOM_M, _START_Z_M = 0.9, 1.2
_STEPS_A_LOOK = 400


def generated_floor(seed: int) -> tuple[VoxelMap, tuple[float, ...]]:
    """With a start anywhere on it, which the seed picks."""
    floor = floor_of_rooms(FLOOR_M)
    level = int(floor.index_of(np.array([0.0, 0.0, _START_Z_M]))[2])
    places = np.argwhere(flyable_cells(floor, _START_ROOM_M)[:, :, level])
    airspace = Airspace(floor, _START_ROOM_M)
    for place in np.random.default_rng(seed).permutation(places):
        start = Pose(*floor.centre_of(np.append(place, level)).tolist())._replace(z=_START_Z_M)
        with contextlib.suppress(StartBlockedError):
            check_takeoff(airspace, start)
            break
    return floor, start[:3]


def measure(voxel_map: VoxelMap, settings: Settings, sizes: Sequence[int], is_flown: bool) -> list[Row]:
    """A lone drone, and then each team. Times run from the first drone's setting off, and planning counts."""
    rows: list[Row] = []
    for drones in (1, *sizes):
        chosen = direct_settings(settings, settings.sim.seed).updated({"team.drones": drones})
        warm_up(chosen)
        scene, budget_s = Scene(voxel_map, chosen), chosen.mission.budget_s * (1 - chosen.flight.time_reserve)
        began, planner = time.process_time(), Planner(voxel_map, chosen)
        plans = (
            planner.plan_team(budget_s).drones if drones > 1 else [planner.plan(chosen.mission.start_pose(), budget_s)]
        )
        planning_s = time.process_time() - began
        looks = [Looks.along(scene.timed(plan.route), chosen, in_transit=True) for plan in plans]
        row: Row = {"drones": drones, "seed": chosen.sim.seed, "planning_s": planning_s}
        row["planned"] = _progress(scene, looks, planning_s)
        if is_flown:
            enough = max(SHARES) * rows[0]["flown"][1][-1] if rows else math.inf
            row["flown"] = _flown(scene, chosen, planner, planning_s, enough)
        rows.append(row)
    return rows


def _flown(scene: Scene, settings: Settings, planner: Planner, planning_s: float, enough: float) -> list[list[float]]:
    """Until the drones are down, or have searched enough. No target is there to end the search."""
    flying: DirectTeam | DirectFlight
    if settings.team.size > 1:
        flying = DirectTeam(scene.voxel_map, settings, planner=planner)
    else:
        flying = DirectFlight(scene.voxel_map, settings, planner)
    flights = flying.flights if isinstance(flying, DirectTeam) else [flying]
    looks, set_off_s = [flight.mission.looks for flight in flights], math.inf
    with contextlib.closing(flying):
        for flight in flights:
            flight.simulation.world.targets.clear()
            flight.simulation.world.things.clear()
        for step in itertools.count(1):
            flying.step()
            if any(flight.mission.state is State.FLYING for flight in flights):
                set_off_s = min(set_off_s, flights[0].drone.time_s)
            if flying.is_over or (enough < 1 and not step % _STEPS_A_LOOK and scene.finds(looks)[1].sum() >= enough):
                break
    return _progress(scene, looks, planning_s - set_off_s)


def _progress(scene: Scene, looks: Sequence[Looks], later_s: float) -> list[list[float]]:
    """Times, and the chance by then that a target of the prior is found."""
    times_s, gains = scene.finds(looks)
    order = np.argsort(times_s, kind="stable")
    return [(times_s[order] + later_s).round(2).tolist(), np.cumsum(gains[order]).round(5).tolist()]


def time_to_s(progress: Sequence[Sequence[float]], share: float) -> float:
    times_s, shares = progress
    return next((time_s for time_s, reached in zip(times_s, shares) if reached >= share), float("inf"))


def print_speedups(rows: Sequence[Row]) -> None:
    """Each team beside the lone drone that comes before it."""
    by_size: dict[int, list[tuple[Row, Row]]] = {}
    alone = rows[0]
    for row in rows:
        alone = row if row["drones"] == 1 else alone
        by_size.setdefault(row["drones"], []).append((alone, row))
    lines = []
    for drones, pairs in sorted(by_size.items()):
        lone_s, team_s = np.mean([(one["planning_s"], team["planning_s"]) for one, team in pairs], axis=0)
        searched = np.mean([team["planned"][1][-1] for _, team in pairs])
        for kind in (kind for kind in ("planned", "flown") if all(kind in team for _, team in pairs)):
            plans = [f"{searched:.0%}", f"{team_s:.1f} s, {team_s / lone_s:.1f} x"] if kind == "planned" else ["", ""]
            lines.append([str(drones), kind, *(_speedup(pairs, kind, share) for share in SHARES), *plans])
    shares = [f"Time to {share:.0%} of one drone's" for share in SHARES]
    print_table("Teams beside one drone", ["Drones", "", *shares, "Searched in all", "Planning"], lines)


def _speedup(pairs: Sequence[tuple[Row, Row]], kind: str, share: float) -> str:
    times_s = np.array([[time_to_s(row[kind], share * pair[0][kind][1][-1]) for row in pair] for pair in pairs])
    (lone_s, team_s), worst = times_s.mean(axis=0), (times_s[:, 0] / times_s[:, 1]).min()
    return f"{team_s:.0f} s, {lone_s / team_s:.2f} x (worst {worst:.2f})"
