"""A search in the built-in simulator: the graph of `casmo demo`."""

from casmo_ros.graph.launch import describe
from casmo_ros.graph.launch_arguments import MISSION
from casmo_ros.graph.sim import sim_graph


def build(arguments):
    return sim_graph(arguments.settings())


def generate_launch_description():
    return describe(build, *MISSION, "seed", "drones")
