"""The graph of the built-in simulator."""

from __future__ import annotations

from pathlib import Path

from casmo_ros.errors import SettingsError
from casmo_ros.flight.folder import prepare_folder
from casmo_ros.graph.checks import check_mission
from casmo_ros.graph.description import Graph, NodeSpec, loopback_environment
from casmo_ros.maps import VoxelMap, save_map
from casmo_ros.perception.detector import load_detector
from casmo_ros.perception.weights import NoWeightsError, find_weights
from casmo_ros.settings import Settings
from casmo_ros.sim.external import BUILT_IN_ONLY_FAULTS, parse_address
from casmo_ros.sim.link import free_port
from casmo_ros.sim.render import import_mujoco
from casmo_ros.sim.scene import load_scene
from casmo_ros.sim.simulation import true_map
from casmo_ros.sim.world import LABELS, place_targets


def sim_graph(settings: Settings) -> Graph:
    import_mujoco()
    voxel_map, settings = load_scene(settings)
    settings, detector_notes = _choose_detector(settings)
    _check(voxel_map, settings)
    notes = [*voxel_map.notes, *detector_notes]
    for label in settings.mission.wanted().keys() - LABELS:
        notes.append(f"WARNING: the simulator has no model of {label!r}, so the search for it will be in vain.")

    folder = prepare_folder(settings.mission.out)
    map_path = Path(settings.map.path).expanduser().absolute() if settings.map.path else folder / "map.npz"
    if not settings.map.path:
        save_map(voxel_map, map_path)
    settings = settings.updated(
        {
            "map.path": str(map_path),
            "mission.out": str(folder),
            # Whatever the settings say, a simulation never opens the link to a real drone.
            "flight.autopilot": f"udpin://127.0.0.1:{free_port()}",
            "recording.report": False,  # the demo node writes it, once it has added the score
        }
    )
    if not settings.sim.autopilot and "executor_hung" not in settings.sim.fault_times():
        # The clock waits for an executor that a busy machine holds up, so that is no hang.
        settings = settings.updated({"flight.watchdog_s": 60})
    nodes = [
        NodeSpec("planner"),
        *([] if settings.sim.ground_truth else [NodeSpec("detector")]),
        NodeSpec("executor", use_sim_time=True),
        NodeSpec("recorder"),
        NodeSpec("sim", required=True),  # after those whose processes its faults signal
        NodeSpec("demo", required=True),
    ]
    return Graph(settings, tuple(nodes), loopback_environment(), tuple(notes), ends_on_crash=True)


def _choose_detector(settings: Settings) -> tuple[Settings, list[str]]:
    why = "sim.ground_truth is set."
    if not settings.sim.ground_truth:
        try:
            settings = settings.updated({"detector.weights": str(find_weights(settings.detector.weights))})
            load_detector(settings)
            return settings, []
        except NoWeightsError as error:
            why = str(error)
    warning = f"WARNING: {why}\nWARNING: YOLOv5 IS NOT RUNNING. Detections come from the simulator's GROUND TRUTH."
    return settings.updated({"sim.ground_truth": True}), [warning]


def _check(voxel_map: VoxelMap, settings: Settings) -> None:
    start = settings.mission.start_pose()
    check_mission(voxel_map, settings)
    place_targets(true_map(voxel_map, settings), start, settings.mission.wanted(), settings.sim.seed)
    if settings.sim.autopilot:
        parse_address(settings.sim.autopilot)
        for fault in settings.sim.fault_times().keys() & BUILT_IN_ONLY_FAULTS:
            raise SettingsError(f"the fault {fault} needs the built-in vehicle. Leave out --autopilot.")
