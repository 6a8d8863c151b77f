"""Flies a team with each drone as if on a computer of its own. It runs under `unshare`, apart from the real network."""

from __future__ import annotations

import contextlib
import json
import math
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import threading
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any, Iterator, Sequence

from casmo_ros.errors import CasmoError, MissingDependencyError
from casmo_ros.graph.dds import addresses, network_profile
from casmo_ros.graph.description import Graph, NodeSpec
from casmo_ros.graph.runner import run_graph
from casmo_ros.graph.sim import sim_graph
from casmo_ros.graph.sim_team import GROUND_TRUTH_FILE
from casmo_ros.planning.starts import team_poses
from casmo_ros.processes import ending_with_us
from casmo_ros.settings import Settings
from casmo_ros.sim.ground_truth import GroundTruth

UNSHARE = ("unshare", "--map-root-user", "--net", "--mount")
LINKS_FILE = "links.json"
_SUBNET = "10.77.0"
_CUT_AFTER_S, _CUT_FOR_S = 20.0, 25.0  # from the arming of the last drone
_WINDOW_S = 5.0
_EVERY_PROTOCOL = 3
_TOOLS_PATH = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/sbin"])


def require_namespaces() -> None:
    if missing := [tool for tool in ("unshare", "nsenter", "ip") if not shutil.which(tool, path=_TOOLS_PATH)]:
        raise MissingDependencyError(f"network namespaces need {', '.join(missing)}. Install util-linux and iproute2.")
    trial = subprocess.run([*UNSHARE, "true"], capture_output=True, text=True, check=False)
    if trial.returncode:
        raise MissingDependencyError(f"{trial.stderr.strip()}. Run this where users may make network namespaces.")


def fly(settings: Settings) -> int:
    if addresses():
        raise CasmoError("this makes network devices, so it must run under unshare. Use `casmo bench team`.")
    # Discovery goes by real time, so a faster clock would hide its cost.
    graph = sim_graph(settings.updated({"sim.max_speed": min(settings.sim.max_speed, 1)}))
    folder, drones = Path(graph.settings.mission.out), settings.team.members()
    ground_truth = GroundTruth(team_poses(graph.settings), folder / GROUND_TRUTH_FILE)
    _run("ip link set lo up", "ip link add air type bridge mcast_snooping 0", "ip link set air up")
    with contextlib.ExitStack() as stack:
        entries = [stack.enter_context(_computer(index)) for index in range(len(drones))]
        links = _Links(ground_truth, drones)
        nodes = [node for index, entry in enumerate(entries) for node in _nodes_of(graph, settings, index, entry)]
        status = run_graph(replace(graph, nodes=tuple(nodes), ends_on_crash=False), links.watch)
    (folder / GROUND_TRUTH_FILE).unlink()
    (folder / LINKS_FILE).write_text(json.dumps(links.figures(settings)))
    return status


class _Links:
    """Counts every frame that each drone sends, and cuts the last one's link for a while."""

    def __init__(self, ground_truth: GroundTruth, drones: Sequence[str]) -> None:
        self._ground_truth, self._drones = ground_truth, drones
        self._bytes: dict[str, Counter[int]] = {_link(index): Counter() for index in range(len(drones))}
        self._topics: set[bytes] = set()
        self._time_s, self._armed_s, self._largest = 0.0, math.inf, 0
        self._switched_s: list[float] = []
        threading.Thread(target=self._listen, daemon=True).start()

    def watch(self, running: Sequence[NodeSpec]) -> bool:
        """True once every drone is scored."""
        self._time_s = min(self._ground_truth.slowest_s(), self._time_s + _WINDOW_S)  # infinite once all have left
        if self._ground_truth.others(0)[-1][1]:
            self._armed_s = min(self._armed_s, self._time_s)
        switches = len(self._switched_s)
        if switches < 2 and self._time_s >= self._armed_s + _CUT_AFTER_S + switches * _CUT_FOR_S:
            _run(f"ip link set {_link(len(self._drones) - 1)} {'up' if switches else 'down'}")
            print(f"The link of {self._drones[-1]} is {'back' if switches else 'cut'}.", flush=True)
            self._switched_s.append(round(self._time_s, 2))
        return not any(node.name == "demo" for node in running)

    def figures(self, settings: Settings) -> dict[str, Any]:
        """Seconds are simulated ones. Bytes are those of whole Ethernet frames, discovery included."""
        sent = dict(zip(self._drones, (list(windows.values()) for windows in self._bytes.values())))
        topics = sorted(topic.decode() for topic in self._topics)
        images = (settings.topics.color, settings.topics.depth, "annotated_image", "candidates")
        return {
            "cut_s": self._switched_s,
            "link_bytes_s": {
                name: round(sum(windows) / max(self._time_s, _WINDOW_S)) for name, windows in sent.items()
            },
            "link_peak_bytes_s": round(max(max(windows, default=0) for windows in sent.values()) / _WINDOW_S),
            "largest_frame_bytes": self._largest,
            "topics_on_link": topics,  # DDS sends nothing that it has not announced
            "image_topics_on_link": sum(topic.endswith(images) for topic in topics),
        }

    def _listen(self) -> None:
        with socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(_EVERY_PROTOCOL)) as tap:
            tap.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**24)
            while True:
                frame, (link, _, direction, *_) = tap.recvfrom(2**16)
                if link in self._bytes and direction != socket.PACKET_OUTGOING:
                    self._bytes[link][int(self._time_s / _WINDOW_S)] += len(frame)
                    self._topics.update(re.findall(rb"\0r[tqr](/[\w/]+)\0", frame))
                    self._largest = max(self._largest, len(frame))


def _nodes_of(graph: Graph, given: Settings, index: int, entry: tuple[str, ...]) -> list[NodeSpec]:
    """As on hardware, the team node alone has the network."""
    name, team = given.team.members()[index], replace(given.team, network=f"{_SUBNET}.0/24")
    *nodes, relay = (replace(node, dds_profile="") for node in graph.nodes if node.namespace == name)
    own = relay.settings or graph.settings
    profile = network_profile(team, f"{_SUBNET}.{index + 1}")
    relay = replace(relay, dds_profile=profile, settings=own.updated({"team.network": team.network}))
    demo = NodeSpec("demo", namespace=name, settings=own)
    return [replace(node, prefix=entry) for node in (*nodes, relay, demo)]


@contextlib.contextmanager
def _computer(index: int) -> Iterator[tuple[str, ...]]:
    """With its own loopback and shared memory, and a link to the bridge. Gives the command that enters it."""
    hold = ["unshare", "--net", "--mount", "sh", "-c", "mount -t tmpfs none /dev/shm && echo made && exec cat"]
    pipe, ending = subprocess.PIPE, ending_with_us(signal.SIGKILL)
    with subprocess.Popen(hold, stdin=pipe, stdout=pipe, preexec_fn=ending) as holder:
        if not (holder.stdout and holder.stdout.readline()):
            raise CasmoError("a drone's namespaces could not be made.")
        link, inside = _link(index), f"nsenter --target {holder.pid} --net --mount --wd"
        _run(
            f"ip link add {link} type veth peer name radio netns {holder.pid}",
            f"ip link set {link} master air up",
            f"{inside} ip link set lo up",
            f"{inside} ip address add {_SUBNET}.{index + 1}/24 dev radio",
            f"{inside} ip link set radio up",
        )
        yield tuple(inside.split())


def _link(index: int) -> str:
    return f"link{index}"


def _run(*commands: str) -> None:
    for command in commands:
        subprocess.run(command.split(), check=True, env={**os.environ, "PATH": _TOOLS_PATH})


if __name__ == "__main__":
    try:
        sys.exit(fly(Settings().updated_from_file(sys.argv[1])))
    except CasmoError as error:
        print(f"casmo: {error}", file=sys.stderr)
        sys.exit(2)
