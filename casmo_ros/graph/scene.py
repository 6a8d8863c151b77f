"""What the simulated graphs share: checking the scene, and keeping its truth from a drone that explores."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from casmo_ros.flight.folder import MAP_FILE, make_folder, set_mission_aside
from casmo_ros.graph.checks import check_mission, limits_notes
from casmo_ros.graph.description import Graph
from casmo_ros.graph.output import check_output
from casmo_ros.maps import VoxelMap, save_map
from casmo_ros.maps.describe import point_text
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.takeoff import check_takeoff
from casmo_ros.recording.known_map import known_map
from casmo_ros.settings import Settings
from casmo_ros.sim.scene import drone_settings, partial_map_path, true_map_path, unmodelled_notes


def check_scene(voxel_map: VoxelMap, settings: Settings) -> list[str]:
    """Of what `load_scene` gave. Raises unless the mission can begin, and gives the notes to print."""
    notes = [*voxel_map.notes, *unmodelled_notes(settings)]
    if not settings.mission.explore:
        return [*notes, *check_mission(voxel_map, settings), *limits_notes(voxel_map, settings)]
    told, start = drone_settings(settings), settings.mission.start_pose()
    known = known_map(told)
    warnings = check_mission(known, told)
    check_takeoff(Airspace(voxel_map, settings.vehicle.route_clearance_m), start)
    partial, scene = partial_map_path(settings), f"the built-in {settings.sim.scene}"
    scene += f" of seed {settings.sim.seed}" * (settings.sim.scene == "flat")
    world = true_map_path(settings) or scene
    notes.append(f"The world is {world}, which the drone cannot read. It starts at ({point_text(start.position)}).")
    if partial and not settings.sim.world:
        notes.append(f"An exploration saved {partial}, so it is not the world. To fly it in another, set sim.world.")
    return [*notes, *known.notes, *warnings, *limits_notes(known, told)]


def with_folder(voxel_map: VoxelMap, settings: Settings) -> Settings:
    """Makes the mission's folder. Unless the drone explores, it saves the built-in room there for the nodes to read."""
    check_output(settings.mission.out)
    folder, saves_room = make_folder(settings.mission.out), not (settings.map.path or settings.mission.explore)
    given = {"map.path": settings.map.path, "sim.world": settings.sim.world}
    paths = {name: Path(path).expanduser().absolute() for name, path in given.items() if path}
    in_folder = [name for name, path in paths.items() if path.resolve() == (folder / MAP_FILE).resolve()]
    previous = set_mission_aside(folder, with_map=saves_room or settings.mission.explore)
    if previous and not (folder / MAP_FILE).exists():
        paths.update(dict.fromkeys(in_folder, previous / MAP_FILE))
    if saves_room:
        paths["map.path"] = folder / MAP_FILE
        save_map(voxel_map, folder / MAP_FILE)
    return settings.updated({**{name: str(path) for name, path in paths.items()}, "mission.out": str(folder)})


def with_truth_apart(graph: Graph) -> Graph:
    """While exploring, only the simulator's own nodes get the settings that name the world."""
    if not graph.settings.mission.explore:
        return graph
    return replace(graph, settings=drone_settings(graph.settings), simulator_settings=graph.settings)
