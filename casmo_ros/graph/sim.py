"""The graph of a simulated flight, in either back end."""

from __future__ import annotations

from casmo_ros.autopilots.px4.firmware import Firmware
from casmo_ros.errors import SettingsError
from casmo_ros.graph.checks import start_notes
from casmo_ros.graph.description import Graph, NodeSpec, drone_nodes, loopback_environment
from casmo_ros.graph.scene import check_scene, with_folder, with_truth_apart
from casmo_ros.graph.sim_team import faults_by_drone, team_nodes
from casmo_ros.maps import VoxelMap
from casmo_ros.perception.detector import load_detector
from casmo_ros.perception.weights import NoWeightsError, find_weights
from casmo_ros.planning.starts import with_starts
from casmo_ros.settings import Settings
from casmo_ros.sim.external import parse_address
from casmo_ros.sim.gazebo.install import ensure_gazebo
from casmo_ros.sim.link import free_port
from casmo_ros.sim.render import import_mujoco
from casmo_ros.sim.scene import load_scene, true_world
from casmo_ros.sim.sensors import SMALL_DEPTH_TOPIC
from casmo_ros.sim.simulation import check_team_vehicle, flies_px4, unfit_fault


def sim_graph(settings: Settings) -> Graph:
    _check_vehicle(settings)
    voxel_map, settings = load_scene(settings)
    if settings.team.size > 1:  # a real drone's file may be given, yet nothing here leaves loopback
        settings = with_starts(voxel_map, settings.updated({"team.name": "", "team.network": ""}))
    settings, detector_notes = _choose_detector(settings)
    notes = [*check_scene(voxel_map, settings), *start_notes(settings), *detector_notes]
    true_world(voxel_map, settings)  # raises if the targets do not fit
    if settings.sim.backend == "gazebo":  # last, so that bad input costs no download
        version = ensure_gazebo(settings.gazebo.download).version
        notes.append(f"Flying in Gazebo {version}, with {'PX4' if flies_px4(settings) else 'the built-in autopilot'}.")
    else:
        import_mujoco()

    if settings.team.size > 1:
        # The map's path stays as it was given, so that each drone's folder gets the built-in room too.
        settings = settings.updated({"mission.out": with_folder(voxel_map, settings).mission.out})
        ports: set[int] = set()
        nodes = team_nodes(voxel_map, settings, lambda member: _drone(voxel_map, member, ports))
    else:
        settings, nodes = _drone(voxel_map, settings, set())
        nodes.append(NodeSpec("demo", required=True))
    return with_truth_apart(Graph(settings, tuple(nodes), loopback_environment(), tuple(notes), ends_on_crash=True))


def _drone(voxel_map: VoxelMap, settings: Settings, taken_ports: set[int]) -> tuple[Settings, list[NodeSpec]]:
    port = next(port for port in iter(free_port, None) if port not in taken_ports)
    taken_ports.add(port)
    settings = with_folder(voxel_map, settings).updated(
        {
            # Whatever the settings say, a simulation never opens the link to a real drone.
            "flight.autopilot": f"udpin://127.0.0.1:{port}",
            "topics.safety_depth": SMALL_DEPTH_TOPIC,
            "recording.report": False,  # the demo node writes it, once it has added the score
        }
    )
    clock_waits = not (settings.sim.autopilot or settings.gazebo.attach)
    if clock_waits and "executor_hung" not in settings.sim.fault_times():
        # The clock waits for an executor that a busy machine holds up, so that is no hang.
        settings = settings.updated({"flight.watchdog_s": 60})
    nodes = drone_nodes(settings, use_sim_time=True, detector=not settings.sim.ground_truth)
    return settings, [*nodes, NodeSpec("sim", required=True)]  # after those whose processes its faults signal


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


def _check_vehicle(settings: Settings) -> None:
    sim, gazebo = settings.sim, settings.gazebo
    faults_by_drone(settings)
    check_team_vehicle(settings)
    if sim.firmware:
        Firmware.parse(sim.firmware)
    if sim.autopilot:
        parse_address(sim.autopilot)
        if sim.backend == "gazebo" and not gazebo.attach:
            raise SettingsError("sim.autopilot cannot join a Gazebo that we start. Set gazebo.px4, or gazebo.attach.")
    for fault in sorted(sim.fault_times()):
        if refusal := unfit_fault(settings, fault):
            raise SettingsError(refusal)
