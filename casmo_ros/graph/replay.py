"""The replay graph: a player and the real detector. It has no executor, so nothing in it can reach an autopilot."""

from __future__ import annotations

import time
from pathlib import Path

from casmo_ros.graph.description import Graph, NodeSpec, loopback_environment
from casmo_ros.perception.detector import load_detector
from casmo_ros.recording.comparison import check_output
from casmo_ros.recording.replay import check_bag, flight_settings, open_bag
from casmo_ros.settings import Settings


def replay_defaults(bag: str) -> Settings:
    """The settings to lay the user's over: the flight's own, at the speed of real time."""
    return flight_settings(open_bag(bag)).updated({"recording.replay_bag": bag, "recording.replay_rate": 1.0})


def replay_graph(settings: Settings) -> Graph:
    bag = open_bag(settings.recording.replay_bag)
    flight_settings(bag)  # for its notes
    check_bag(bag, settings)
    load_detector(settings)
    out = Path(settings.mission.out or time.strftime("casmo_runs/replay-%Y%m%d-%H%M%S")).expanduser().absolute()
    check_output(out)
    settings = settings.updated({"mission.out": str(out), "recording.replay_bag": str(bag.path.absolute())})
    nodes = (NodeSpec("detector", required=True), NodeSpec("player", required=True))
    return Graph(settings, nodes, loopback_environment(), tuple(bag.notes))
