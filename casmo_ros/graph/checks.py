"""What is checked and said before the nodes of a flight start."""

from __future__ import annotations

import re

import numpy as np

from casmo_ros.flight.behaviours.take_off import assumed_column_m
from casmo_ros.maps import VoxelMap
from casmo_ros.maps.bounds import box_of, check_box, is_take_off_map
from casmo_ros.maps.describe import point_text
from casmo_ros.planning import Planner
from casmo_ros.planning.exploring import airspace_of
from casmo_ros.planning.plan import unreachable_warnings
from casmo_ros.planning.starts import member_settings
from casmo_ros.planning.takeoff import check_takeoff
from casmo_ros.settings import Settings


def check_mission(voxel_map: VoxelMap, settings: Settings) -> list[str]:
    """Raises unless the drone can take off and has a plan. Gives warnings of what it cannot reach."""
    settings.camera.check_sees_level()
    if settings.team.size > 1:  # any one's plan is a part of the whole team's
        settings = member_settings(settings, settings.team.name or settings.team.members()[0])
    start = settings.mission.start_pose()
    check_box(settings, voxel_map)
    check_takeoff(airspace_of(voxel_map, settings), start)
    plan = Planner(voxel_map, settings).plan(start, settings.mission.budget_s * (1 - settings.flight.time_reserve))
    return unreachable_warnings(plan.unreachable, settings.vehicle)


def limits_notes(voxel_map: VoxelMap, settings: Settings) -> list[str]:
    """What the drone takes for granted, and the box that it stays in."""
    mission, box, notes = settings.mission, box_of(settings, voxel_map), []
    if mission.explore and is_take_off_map(voxel_map):
        notes.append("There is no map.")
    elif mission.explore:
        notes.append(f"The drone goes on from the partial map {settings.map.path}.")
    notes.append(
        "The drone ASSUMES that the air is empty within {:.2f} m of its take-off spot, from the floor up to {:.2f} m. "
        "Beyond that it flies only where it has seen.".format(*assumed_column_m(settings))
    )
    if box is not None:
        notes.append(f"It stays in the box from ({point_text(box[:3])}) to ({point_text(box[3:])}); see --bounds.")
    return notes


def start_notes(settings: Settings) -> list[str]:
    """Where each drone of a team is to be put down."""
    team, heading = settings.team, f"heading {settings.mission.start_yaw_deg:g} degrees"
    return [
        f"{name}{' (this drone)' * (name == team.name)} stands on the floor below ({point_text(place)}), {heading}."
        for name, place in zip(team.members(), np.array(team.places()))
    ]


def is_local_link(settings: Settings) -> bool:
    """Whether only a program on this computer, such as a simulator, can be the autopilot."""
    return bool(re.fullmatch(r"udpin://127\.0\.0\.1:\d+", settings.flight.autopilot))
