"""A small room, and ways to fly in it."""

import contextlib
import dataclasses
import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil

from casmo_ros.maps import FREE, OCCUPIED, VoxelMap, save_map
from casmo_ros.planning import Planner
from casmo_ros.settings import Settings

START = (1.2, 1.2, 1.0)
# The simulator has no dog, so this search never ends early.
IN_VAIN = {"mission.targets": "dog", "mission.start": START, "sim.ground_truth": True, "sim.image_width": 160}
IN_VAIN["detector.sensor_model"] = "plain"  # flight logic is tested with a detector that misses nothing


def small_room():
    """7.5 x 5.1 x 2.4 m inside, with a pillar."""
    cells = np.full((52, 36, 18), OCCUPIED, np.uint8)
    cells[1:-1, 1:-1, 1:-1] = FREE
    cells[25:28, 17:20, :] = OCCUPIED
    return VoxelMap(cells, np.full(3, -0.15), 0.15)


def small_settings(**values):
    """Keyword names have a double underscore for the dot."""
    chosen = {name.replace("__", "."): value for name, value in values.items()}
    return Settings().updated({**IN_VAIN, "mission.budget_s": 120, **chosen})


class InstantPlanner(Planner):
    """Charges a mission nothing for planning, so that the flight is the same on a slow machine or a cold cache."""

    def __init__(self, voxel_map, settings):
        super().__init__(voxel_map, settings.updated({"planner.time_limit_s": 100_000}))

    def plan(self, start, budget_s=None):
        return dataclasses.replace(super().plan(start, budget_s), planning_s=0.0)


def casmo(*words, **options):
    command = [sys.executable, "-m", "casmo_ros", *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600, **options)


def demo_words(folder, *words, **values):
    save_map(small_room(), folder / "room.npz")
    config = folder / "settings.yaml"
    config.write_text(json.dumps(small_settings(**values).changed()))
    return ["demo", "--map", folder / "room.npz", "--config", config, "--out", folder / "out", *words]


def read_result(folder):
    return json.loads((folder / "out" / "result.json").read_text())


def wait_until(condition, timeout_s=240):
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return value


@contextlib.contextmanager
def running_demo(folder, *words, **values):
    """The demo in a process group of its own, as in a terminal. `said(text)` waits for its output."""
    log = folder / "log.txt"
    command = [sys.executable, "-m", "casmo_ros", *map(str, demo_words(folder, *words, **values))]
    with open(log, "w") as file:
        demo = psutil.Popen(command, stdout=file, stderr=file, start_new_session=True)

    def said(text):
        wait_until(lambda: demo.poll() is not None or text in log.read_text())
        assert text in log.read_text(), log.read_text()

    try:
        yield demo, said
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(demo.pid, signal.SIGKILL)
        demo.wait()
