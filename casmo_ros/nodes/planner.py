"""The planner node: the plan service, and the tree and route for others to see."""

from __future__ import annotations

import math

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from casmo_ros import msg, names
from casmo_ros.errors import CasmoError, MapError
from casmo_ros.flight.signals import Fault, PlanRequest
from casmo_ros.geometry import Pose
from casmo_ros.nodes import convert
from casmo_ros.nodes.base import ERROR, LATCHED, OK, CasmoNode, run_node
from casmo_ros.nodes.polling import Polled
from casmo_ros.nodes.wires import Wires
from casmo_ros.planning import Planner, warm_up
from casmo_ros.planning.plan import Plan
from casmo_ros.recording import messages
from casmo_ros.srv import Plan as PlanService
from casmo_ros.wiring.planning import Planning, answer
from casmo_ros.wiring.signals import Signal

_ARROW_M = 0.3


class PlannerNode(CasmoNode):
    """Answers requests for plans and replans."""

    def __init__(self) -> None:
        super().__init__("planner")
        self._planner: Planner | MapError
        try:
            self._planner = Planner(self.load_map(announce=True), self.settings)
            warm_up(self.settings)  # or compiling would be charged to the first mission
        except MapError as error:
            self.get_logger().error(str(error))
            self._planner = error
        self._maps: tuple[Polled, Wires] | None = None
        if self.settings.mission.explore and isinstance(self._planner, Planner):
            # Read when a request comes: rclpy might otherwise serve the request before a map that is already here.
            maps = Polled(self, names.MAP, messages.VOXEL_MAP, 1, latched=True)
            self._maps = maps, Wires(self, Planning(self._planner), own=[Signal.MAP])
        self._tree = self.create_publisher(msg.SubgoalTree, names.TREE, LATCHED)
        self._route = self.create_publisher(Path, names.ROUTE, LATCHED)
        self._markers = self.create_publisher(MarkerArray, names.MARKERS, LATCHED)
        self.create_service(PlanService, names.PLAN, self._on_request)

    def diagnose(self) -> tuple[bytes, str]:
        return (ERROR, str(self._planner)) if isinstance(self._planner, MapError) else (OK, "ready")

    def _on_request(self, request: PlanService.Request, response: PlanService.Response) -> PlanService.Response:
        if self._maps:
            for newest in self._maps[0].messages():
                self._maps[1].deliver(Signal.MAP, newest)
        plan = self._plan(request)
        if isinstance(plan, Fault):
            response.error_code = getattr(response, plan.code.upper(), response.BAD_INPUT)
            response.error_message = plan.detail
            return response
        assert isinstance(self._planner, Planner)
        for note in self._planner.notes:
            self.get_logger().warning(note)
        # The executor's clock, which may be simulated, without the cost of following /clock.
        time_s = self.status_time_s or self.now_s()
        response.plan = convert.to_tree(time_s, plan)
        header = response.plan.header
        poses = [PoseStamped(header=header, pose=convert.to_pose(point.pose.matrix())) for point in plan.route]
        self._tree.publish(response.plan)
        self._route.publish(Path(header=header, poses=poses))
        self._markers.publish(_to_markers(plan))
        return response

    def _plan(self, request: PlanService.Request) -> Plan | Fault:
        if isinstance(self._planner, MapError):
            return Fault(self._planner.code, str(self._planner))
        start = Pose(*convert.xyz(request.start), request.start_yaw)
        if not math.isfinite(sum(start) + request.budget_s):
            return Fault(CasmoError.code, "the request holds a number that is not finite.")
        home = Pose(*convert.xyz(request.home)) if request.replan else None
        seen_from = tuple(messages.waypoint_of(point).pose for point in request.seen_from)
        obstacles, glimpses = (
            np.reshape([convert.xyz(point) for point in points], (-1, 3))
            for points in (request.obstacles, request.glimpses)
        )
        budget_s = request.budget_s or self.settings.mission.budget_s
        history = (seen_from, lambda: obstacles, glimpses, tuple(request.found))
        return answer(self._planner, PlanRequest(start, budget_s, home, *history))


def _to_markers(plan: Plan) -> MarkerArray:
    places = {node.id: (node.x, node.y, node.z) for node in plan.tree}
    edges = [places[end] for node in plan.tree if node.parent is not None for end in (node.id, node.parent)]
    headings: dict[bool, list[tuple[float, float, float]]] = {False: [], True: []}
    for node in plan.tree:
        tip = (node.x + _ARROW_M * math.cos(node.yaw), node.y + _ARROW_M * math.sin(node.yaw), node.z)
        headings[node.selected] += [places[node.id], tip]
    return MarkerArray(
        markers=[
            _lines("tree", edges, 0.015, (0.2, 0.7, 0.3)),
            _lines("subgoals", headings[False], 0.01, (1.0, 0.6, 0.1)),
            _lines("selected", headings[True], 0.05, (0.9, 0.2, 0.6)),
        ]
    )


def _lines(name: str, ends: list[tuple[float, float, float]], width_m: float, rgb: tuple[float, ...]) -> Marker:
    marker = Marker(ns=name, type=Marker.LINE_LIST, points=[convert.to_point(end) for end in ends])
    marker.header.frame_id = names.MAP_FRAME
    marker.scale.x = width_m
    marker.color = ColorRGBA(r=rgb[0], g=rgb[1], b=rgb[2], a=1.0)
    return marker


if __name__ == "__main__":
    run_node(PlannerNode)
