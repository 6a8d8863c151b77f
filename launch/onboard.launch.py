"""The real drone's nodes: the graph of `casmo onboard`. It never arms, whatever autostart says."""

from casmo_ros.graph.launch import describe
from casmo_ros.graph.launch_arguments import MISSION
from casmo_ros.graph.onboard import onboard_defaults, onboard_graph


def build(arguments):
    settings = arguments.settings(onboard_defaults())
    camera, tracker = arguments.flag("camera", True), arguments.flag("tracker", True)
    return onboard_graph(settings, camera, tracker, arguments.text("namespace"))


def generate_launch_description():
    return describe(build, *MISSION, "autopilot", "camera", "tracker")
