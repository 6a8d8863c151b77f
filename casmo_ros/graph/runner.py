"""Runs a graph as child processes, where `ros2 launch` is not installed."""

from __future__ import annotations

import importlib.util
import math
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Callable, ContextManager, Sequence

from casmo_ros.errors import MissingDependencyError
from casmo_ros.graph.description import Graph, NodeSpec
from casmo_ros.processes import claimed, ending_with_us

_EXIT_S = 60.0  # for the others, once the executor has seen the drone down
_INSISTING = 3  # presses of Ctrl-C


def require_ros() -> None:
    if importlib.util.find_spec("rclpy") is None or importlib.util.find_spec("casmo_ros.msg") is None:
        raise MissingDependencyError(
            "this command needs ROS 2 and casmo_ros's generated messages. Use Python 3.10 to 3.14 in a venv on "
            "x86_64 Linux, or build the package with colcon on ROS 2 Humble or Jazzy and source it."
        )


def private_domain() -> ContextManager[int]:
    """A DDS domain that no other casmo on this machine uses."""
    # At random, so that a new graph seldom meets the shared memory that a killed one left behind.
    domains = random.sample(range(40, 100), 60)
    return claimed("domain", domains, "every private DDS domain is in use. Set ROS_DOMAIN_ID.")


def run_graph(graph: Graph, is_over: Callable[[Sequence[NodeSpec]], bool] = lambda _running: False) -> int:
    """Run until a required node ends, a node refuses its input, `is_over`, or Ctrl-C. Returns the exit status."""
    require_ros()
    for note in graph.notes:
        print(note, file=sys.stderr, flush=True)
    interrupts: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    handlers = [signal.signal(number, lambda received, _frame: interrupts.append(received)) for number in numbers]
    processes: dict[NodeSpec, subprocess.Popen[bytes]] = {}
    with tempfile.TemporaryDirectory(prefix="casmo-") as folder:
        # Idle BLAS threads spin, and would take the cores from the other nodes.
        environment = {"ROS_LOG_DIR": folder, "OPENBLAS_NUM_THREADS": "1", **os.environ}
        try:
            for node in graph.nodes:
                processes[node] = _start(graph, node, Path(folder), environment)
                environment[pid_variable(node.name)] = str(processes[node].pid)
            status = None
            reported: set[NodeSpec] = set()
            while status is None and not interrupts:
                time.sleep(0.05)
                status = _ending_status(processes, graph.ends_on_crash, reported)
                if status is None and is_over([node for node, process in processes.items() if process.poll() is None]):
                    status = 0
        finally:
            _stop(processes, interrupts)
            for number, handler in zip(numbers, handlers):
                signal.signal(number, handler)
    return 130 if status is None else status


def pid_variable(node_name: str) -> str:
    """The environment variable that tells later nodes the process id of the last of this name, for faults."""
    return f"CASMO_PID_{node_name.upper()}"


def _start(graph: Graph, node: NodeSpec, folder: Path, environment: dict[str, str]) -> subprocess.Popen[bytes]:
    parameters, added = graph.prepare(node, folder)
    command = [sys.executable, "-m", f"casmo_ros.nodes.{node.name}", "--ros-args", "--params-file", str(parameters)]
    command += ["-p", f"use_sim_time:={str(node.use_sim_time).lower()}"]
    for old, new in [("__ns", f"/{node.namespace}")] * bool(node.namespace) + graph.remappings(node):
        command += ["-r", f"{old}:={new}"]
    # If we are killed, the nodes land the drone and exit as they do on Ctrl-C.
    return subprocess.Popen(
        [*node.prefix, *command],
        env={**environment, **added},
        stdin=subprocess.DEVNULL,
        preexec_fn=ending_with_us(signal.SIGTERM),
    )


def _ending_status(
    processes: dict[NodeSpec, subprocess.Popen[bytes]], ends_on_crash: bool, reported: set[NodeSpec]
) -> int | None:
    for node, process in processes.items():
        status = process.poll()
        if status == 2 or (status == 1 and ends_on_crash) or (status is not None and node.required):
            return status if status >= 0 else 1
        if status and node not in reported:
            reported.add(node)
            print(f"casmo: the {node.title} node ended with status {status}.", file=sys.stderr, flush=True)
    return None


def _stop(processes: dict[NodeSpec, subprocess.Popen[bytes]], interrupts: list[int]) -> None:
    """No deadline ends the executor, since a pilot may be flying on the pose that it passes on."""
    if interrupts:
        choices = f"Another Ctrl-C lands it at once, wherever it is. {_INSISTING} presses kill the nodes."
        print(f"\nStopping once the drone is down. {choices}", file=sys.stderr)
    for process in processes.values():
        process.send_signal(signal.SIGTERM)
        process.send_signal(signal.SIGCONT)
    deadline, drones = math.inf, max(1, sum(node.name == "executor" for node in processes))
    passed_on = interrupts.count(signal.SIGINT)
    while (presses := interrupts.count(signal.SIGINT)) < _INSISTING and time.monotonic() < deadline:
        if presses > passed_on:  # only a terminal sends it to the nodes too
            passed_on = presses
            for process in (process for node, process in processes.items() if node.name == "executor"):
                process.send_signal(signal.SIGINT)
        running = [node.name for node, process in processes.items() if process.poll() is None]
        if not running:
            return
        if "executor" not in running:
            deadline = min(deadline, time.monotonic() + _EXIT_S * drones)
        time.sleep(0.05)
    for process in processes.values():
        process.kill()
        process.wait()
