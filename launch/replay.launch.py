"""Plays a bag into the detector. It has no executor, so it cannot reach an autopilot."""

from casmo_ros.graph.launch import describe
from casmo_ros.graph.replay import replay_defaults, replay_graph


def build(arguments):
    bag = arguments.settings().recording.replay_bag
    return replay_graph(arguments.settings(replay_defaults(bag)))


def generate_launch_description():
    return describe(build, "bag", "rate", "start_offset", "map")
