"""A search with PX4 and Gazebo Harmonic, which it starts or, with attach:=true, joins."""

from casmo_ros.graph.launch import describe
from casmo_ros.graph.launch_arguments import MISSION
from casmo_ros.graph.sitl import sitl_defaults, sitl_graph


def build(arguments):
    return sitl_graph(arguments.settings(sitl_defaults()))


def generate_launch_description():
    return describe(build, *MISSION, "seed", "attach", "px4", "gui", "autopilot")
