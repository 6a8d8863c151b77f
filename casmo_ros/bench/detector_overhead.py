"""What the detector node adds to the time of the network alone."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from casmo_ros.errors import CasmoError
from casmo_ros.geometry import Pose
from casmo_ros.graph.description import Graph, loopback_environment
from casmo_ros.graph.runner import private_domain, require_ros
from casmo_ros.maps.voxel_map import FREE, OCCUPIED, VoxelMap
from casmo_ros.perception.weights import find_weights
from casmo_ros.settings import Settings
from casmo_ros.sim import figures
from casmo_ros.sim.render import Camera


def measure_detector_overhead(settings: Settings, frames: int = 60) -> dict[str, Any]:
    """Feed the real node, over DDS from another process, a view of a person and a ball.

    Both times are CPU time a frame, in the same process and on the same frames: `inference_ms` inside the runtime's
    run call on one thread, and `node_ms` in the whole process. `overhead` is their difference as a share of the first.
    """
    require_ros()
    weights = find_weights(settings.detector.weights)
    settings = settings.updated({"detector.weights": str(weights), "detector.threads": 1, "detector.device": "cpu"})
    with tempfile.TemporaryDirectory(prefix="casmo-") as folder, private_domain() as domain:
        view, parameters, output = (Path(folder, name) for name in ("view.npz", "parameters.yaml", "times.json"))
        _render_view(settings, view)
        Graph(settings, ()).write_parameters(parameters)
        environment = {**os.environ, **loopback_environment(), "ROS_DOMAIN_ID": str(domain), "ROS_LOG_DIR": folder}
        environment.update(OPENBLAS_NUM_THREADS="1", ROS_PYTHON_CHECK_FIELDS="0")

        def start(*arguments: object) -> subprocess.Popen[str]:
            command = [sys.executable, "-m", "casmo_ros.nodes.detector_timing", *map(str, arguments)]
            command += ["--ros-args", "--params-file", str(parameters)]
            return subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True)

        with start("feed", view) as feeder, start("time", frames, output) as detector:
            try:
                log = detector.communicate(timeout=120 + 2 * frames)[1]
            except subprocess.TimeoutExpired:
                log = "it got no frames"
            finally:
                for process in (feeder, detector):
                    process.terminate()
        if not output.exists():
            raise CasmoError(f"the detector node could not be timed: {log.strip()}")
        times = json.loads(output.read_text())
    return {
        "detector": times["detector"],
        "frames": frames,
        "inference_ms": times["inference_s"] * 1000,
        "node_ms": times["node_s"] * 1000,
        "overhead": times["node_s"] / times["inference_s"] - 1,
    }


def _render_view(settings: Settings, path: Path) -> None:
    cells = np.full((20, 20, 12), OCCUPIED, np.uint8)
    cells[1:-1, 1:-1, 1:-1] = FREE
    room = VoxelMap(cells, np.array([-1.0, -2.5, -0.25]), 0.25)
    things = [figures.person(Pose(2.8, 0.5, 0.0, 3.0), np.random.default_rng(0)), figures.ball(Pose(2.5, -0.6, 0.0))]
    pose = Pose(0.0, 0.0, 0.8).matrix()
    camera = Camera(room, things, settings)
    try:
        rgb, depth_m = camera.render(pose)
    finally:
        camera.close()
    np.savez(path, rgb=rgb, depth=depth_m, pose=pose, intrinsics=camera.intrinsics)
