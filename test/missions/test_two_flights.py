"""One launch, two searches: the drone's own nodes and the simulator, with nobody to move the drone in between."""

import contextlib
import dataclasses
import json
import math
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.mission


def launch(folder):
    """This file's own process: the simulator's graph, without the demo node, which would end it after one flight."""
    from support.flights import small_room, small_settings

    from casmo_ros.graph.runner import run_graph
    from casmo_ros.graph.sim import sim_graph
    from casmo_ros.maps import save_map

    save_map(small_room(), folder / "room.npz")
    (folder / "subgoals.csv").write_text("x,y,z,yaw\n2.0,1.5,0.6,1.57\n")
    paths = {"map__path": "room.npz", "mission__out": "out", "planner__subgoals": "subgoals.csv"}
    graph = sim_graph(small_settings(sim__max_speed=10, **{key: str(folder / name) for key, name in paths.items()}))
    nodes = tuple(node for node in graph.nodes if node.name != "demo")
    settings = graph.settings.updated({"recording.report": True})
    return run_graph(dataclasses.replace(graph, settings=settings, nodes=nodes))


def test_a_second_start_flies_a_new_mission_and_leaves_the_first_one_whole(tmp_path, ros_domain):
    from support.flights import START, casmo, wait_until

    from casmo_ros.recording.bag import Bag
    from casmo_ros.recording.flight_log import read_flight_log
    from casmo_ros.settings import Settings

    def fly(graph):
        assert graph.poll() is None
        started = casmo("start", "--follow", "--timeout", 60)
        assert started.returncode == 0 or "cannot start" in started.stderr, started.stdout + started.stderr
        return started.returncode == 0 and started.stdout

    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    graph = subprocess.Popen([sys.executable, __file__, tmp_path], env=environment, start_new_session=True)
    folders = [tmp_path / "out", tmp_path / "out" / "flight-2"]
    try:
        said = [wait_until(lambda: fly(graph)) for _ in folders]
        vouched = casmo("start", "--on-spot")
        assert (vouched.returncode, "taken to stand on its spot" in vouched.stdout) == (0, True), vouched.stderr
        graph.terminate()
        graph.wait(240)
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(graph.pid, signal.SIGKILL)
        graph.wait()

    logs = [read_flight_log(Bag(folder), Settings().topics) for folder in folders]
    for folder, words, log in zip(folders, said, logs):
        assert words.endswith(f"plan_complete: results are in {folder}\n")
        result = json.loads((folder / "result.json").read_text())
        assert (result["landed"], len(result["visits"])) == (True, 1)
        assert (folder / "plan.json").exists() and (folder / "report.html").exists()
        assert ({status.directory for status in log.statuses}, len(log.plans)) == ({str(folder)}, 1)
        assert math.dist(log.track[-1][1][:2], START[:2]) < 0.3
    (ended_s, ended), (began_s, began) = logs[0].track[-1], logs[1].track[0]
    assert ended_s < began_s
    assert began == pytest.approx(ended, abs=0.1) and abs(began.yaw) > 0.5  # it knew that it lay turned


if __name__ == "__main__":
    sys.exit(launch(Path(sys.argv[1])))
