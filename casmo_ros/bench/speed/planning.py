"""Whole plans: in the room, on larger floors, and from a cold start."""

from __future__ import annotations

import json
import math
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from casmo_ros.errors import CasmoError
from casmo_ros.geometry import Pose
from casmo_ros.maps import FREE, OCCUPIED, VoxelMap
from casmo_ros.planning import Planner, warm_up
from casmo_ros.settings import Settings
from casmo_ros.sim.rooms import CELL_M, generate_room

_DOOR_CELLS = 10
FLOORS = {"room": (13.05, 9.0, 2.7), "tenfold": (26.25, 45.6, 2.7), "hectare": (100.05, 100.05, 3.0)}


def plan_and_replan(seed: int, settings: Settings, floor: str = "") -> dict[str, float]:
    """casmo-plus in one room or on a floor, then again after half a minute, with a person in the way and a glimpse."""
    room = generate_room(seed)
    voxel_map, began = floor_of_rooms(FLOORS[floor]) if floor else room.voxel_map(), time.process_time()
    planner = Planner(voxel_map, settings.updated({"planner.name": "casmo-plus"}))
    plan = planner.plan(Pose(*room.start))
    plan_s = time.process_time() - began
    views = [point.pose for point in plan.route if point.is_view][: 60 if settings.flight.continuous else 5]
    person = np.array([(6.5 + dx, 4.5 + dy, z / 10) for dx in (-0.2, 0.2) for dy in (-0.2, 0.2) for z in range(18)])
    began = time.process_time()
    planner.replan(views[-1], Pose(*room.start), 0.95 * plan.budget_s, views, person, [(11.0, 2.0, 0.1)])
    return {"plan_s": plan_s, "replan_s": time.process_time() - began}


def floor_of_rooms(size_m: tuple[float, float, float]) -> VoxelMap:
    """Generated rooms side by side, with two doors in each wall between them."""
    inside = [round(length_m / CELL_M) for length_m in size_m]
    nx, ny, nz = (size - 1 for size in generate_room(0).voxel_map().cells.shape)
    columns, rows = math.ceil(inside[0] / nx), math.ceil(inside[1] / ny)
    cells = np.full((columns * nx + 1, rows * ny + 1, inside[2] + 2), OCCUPIED, np.uint8)
    levels = [*range(nz - 1), *[nz - 1] * (inside[2] + 2 - nz), nz]
    for seed, (column, row) in enumerate(np.ndindex(columns, rows)):
        room = generate_room(seed).voxel_map().cells[:nx, :ny, levels]
        for first in (8, ny - 20):
            room[0, first : first + _DOOR_CELLS, 1:-1] = FREE if column else OCCUPIED
        for first in (8, nx - 20):
            room[first : first + _DOOR_CELLS, 0, 1:-1] = FREE if row else OCCUPIED
        cells[column * nx : (column + 1) * nx, row * ny : (row + 1) * ny] = room
    cells = cells[: inside[0] + 2, : inside[1] + 2].copy()
    cells[-1] = cells[:, -1] = OCCUPIED
    return VoxelMap(cells, np.full(3, -CELL_M), CELL_M)


def in_new_process(floor: str, settings: Settings, cache: str | None = None) -> dict[str, Any]:
    """Plan on the room, ten times its area or a hectare. A process of its own gives a true peak of memory."""
    environment = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    environment.update({"NUMBA_CACHE_DIR": cache} if cache else {})
    command = [sys.executable, "-m", __name__, floor, json.dumps(settings.changed())]
    child = subprocess.run(command, env=environment, capture_output=True, text=True)
    if child.returncode:
        cause = child.stderr.strip().rpartition("\n")[2] or "it was killed, perhaps for lack of memory"
        raise CasmoError(f"planning on the {floor} failed: {cause}")
    return json.loads(child.stdout)


def first_and_second_start(settings: Settings) -> dict[str, float]:
    with tempfile.TemporaryDirectory(prefix="casmo-") as cache:
        return {name: in_new_process("room", settings, cache)["warm_up_s"] for name in ("first_s", "second_s")}


def _memory_mb(field: str) -> float:
    return int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def _measure(floor: str, settings: Settings) -> dict[str, Any]:
    began = time.process_time()
    warm_up(settings)
    warm_up_s, idle_mb, voxel_map = time.process_time() - began, _memory_mb("VmRSS"), floor_of_rooms(FLOORS[floor])
    began = time.process_time()
    plan = Planner(voxel_map, settings).plan(Pose(*generate_room(0).start))
    return {
        "warm_up_s": warm_up_s,
        "cpu_s": time.process_time() - began,
        "peak_mb": _memory_mb("VmHWM"),
        "idle_mb": idle_mb,
        "find_probability": plan.find_probability,
        "expected_detection_s": plan.expected_detection_s,
    }


if __name__ == "__main__":
    json.dump(_measure(sys.argv[1], Settings().updated(json.loads(sys.argv[2]))), sys.stdout)
