"""Between ROS messages and the library's types. Every number goes through float(): rclpy corrupts an int there."""

from __future__ import annotations

from typing import Any, Iterable, Sequence

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Quaternion, TransformStamped, Vector3
from geometry_msgs.msg import Pose as PoseMessage
from nav_msgs.msg import Odometry
from std_msgs.msg import Header

from casmo_ros import msg, names
from casmo_ros.flight.signals import OdometrySample, PlanRequest, Spotted
from casmo_ros.geometry import quaternion_from_rotation, rotation_from_quaternion, transform
from casmo_ros.mapping.fit import PoseEstimate
from casmo_ros.perception.boxes import Detection
from casmo_ros.perception.evidence import Candidate
from casmo_ros.planning.plan import Plan, Waypoint
from casmo_ros.recording.messages import PLAN_FIGURES
from casmo_ros.srv import Plan as PlanService
from casmo_ros.wiring.signals import Candidates, Detections, MapToOdom, Targets


def seconds(stamp: Time) -> float:
    return stamp.sec + stamp.nanosec * 1e-9


def to_stamp(time_s: float) -> Time:
    whole, nanoseconds = divmod(round(time_s * 1e9), 10**9)
    return Time(sec=whole, nanosec=nanoseconds)


def to_header(time_s: float, frame: str = names.MAP_FRAME) -> Header:
    return Header(stamp=to_stamp(time_s), frame_id=frame)


def to_point(values: Sequence[float] | np.ndarray) -> Point:
    return Point(x=float(values[0]), y=float(values[1]), z=float(values[2]))


def to_vector(values: Sequence[float] | np.ndarray) -> Vector3:
    return Vector3(x=float(values[0]), y=float(values[1]), z=float(values[2]))


def xyz(message: Any) -> tuple[float, float, float]:
    return message.x, message.y, message.z


def _to_quaternion(matrix: np.ndarray) -> Quaternion:
    x, y, z, w = quaternion_from_rotation(matrix)
    return Quaternion(x=x, y=y, z=z, w=w)


def to_pose(matrix: np.ndarray) -> PoseMessage:
    return PoseMessage(position=to_point(matrix[:3, 3]), orientation=_to_quaternion(matrix))


def from_pose(pose: PoseMessage) -> np.ndarray:
    return transform(xyz(pose.position), rotation_from_quaternion((*xyz(pose.orientation), pose.orientation.w)))


def to_transform(time_s: float, parent: str, child: str, parent_from_child: np.ndarray) -> TransformStamped:
    message = TransformStamped(header=to_header(time_s, parent), child_frame_id=child)
    message.transform.translation = to_vector(parent_from_child[:3, 3])
    message.transform.rotation = _to_quaternion(parent_from_child)
    return message


def from_transform(message: TransformStamped) -> np.ndarray:
    rotation = message.transform.rotation
    return transform(xyz(message.transform.translation), rotation_from_quaternion((*xyz(rotation), rotation.w)))


def to_odometry(sample: OdometrySample) -> Odometry:
    message = Odometry(header=to_header(sample.time_s, names.ODOM_FRAME), child_frame_id=names.BODY_FRAME)
    message.pose.pose = to_pose(sample.odom_from_body)
    message.pose.covariance = sample.pose_covariance.ravel()
    message.twist.twist.linear = to_vector(sample.velocity)
    message.twist.twist.angular = to_vector(sample.angular_velocity)
    message.twist.covariance = sample.twist_covariance.ravel()
    return message


def from_odometry(message: Odometry) -> OdometrySample:
    twist = message.twist.twist
    covariances = (np.reshape(part.covariance, (6, 6)) for part in (message.pose, message.twist))
    time_s = seconds(message.header.stamp)
    return OdometrySample(time_s, from_pose(message.pose.pose), xyz(twist.linear), xyz(twist.angular), *covariances)


def to_targets(time_s: float, detector: str, targets: Iterable[Any]) -> msg.TargetArray:
    """From anything with an id, label, confidence, position and time_s, in the order of confirmation."""
    messages = [
        msg.Target(
            id=int(target.id),
            label=target.label,
            confidence=float(target.confidence),
            position=to_point(target.position),
            confirmed_at=to_stamp(target.time_s),
        )
        for target in targets
    ]
    return msg.TargetArray(header=to_header(time_s), detector=detector, targets=messages)


def from_targets(array: msg.TargetArray) -> Targets:
    found = [Spotted(t.label, xyz(t.position), t.confidence, seconds(t.confirmed_at), t.id) for t in array.targets]
    return Targets(seconds(array.header.stamp), array.detector, found)


def to_candidates(listed: Candidates) -> msg.CandidateArray:
    messages = [
        msg.Candidate(
            rejected=one.rejected,
            reason=one.reason,
            detail=one.detail,
            label=one.label,
            confidence=float(one.confidence),
            position=to_point(one.position),
            seen_from=to_point(one.seen_from),
            seen_at=to_stamp(one.time_s),
            picture=one.picture,
        )
        for one in listed.candidates
    ]
    return msg.CandidateArray(header=to_header(listed.time_s), candidates=messages)


def from_candidates(message: msg.CandidateArray) -> Candidates:
    def of(one: msg.Candidate) -> Candidate:
        view = (xyz(one.position), xyz(one.seen_from), seconds(one.seen_at), bytes(one.picture))
        return Candidate(one.rejected, one.reason, one.detail, one.label, one.confidence, *view)

    return Candidates(seconds(message.header.stamp), [of(one) for one in message.candidates])


def to_detections(frame: Detections) -> msg.DetectionArray:
    def to_box(box: Detection) -> msg.Detection:
        return msg.Detection(
            label=box.label,
            confidence=float(box.confidence),
            box=[float(value) for value in box.box],
            located=box.position is not None,
            position=to_point(box.position or (0.0, 0.0, 0.0)),
        )

    return msg.DetectionArray(
        header=frame.header or to_header(frame.time_s, names.OPTICAL_FRAME),
        posed=frame.posed,
        detections=[to_box(box) for box in frame.detections],
        glimpses=[to_box(box) for box in frame.glimpses],
    )


def from_detections(array: msg.DetectionArray) -> Detections:
    detections, glimpses = (
        [Detection(box.label, box.confidence, box.box, xyz(box.position) if box.located else None) for box in boxes]
        for boxes in (array.detections, array.glimpses)
    )
    return Detections(seconds(array.header.stamp), array.posed, detections, glimpses, array.header)


def from_map_to_odom(message: TransformStamped) -> MapToOdom:
    return MapToOdom(seconds(message.header.stamp), from_transform(message))


def to_fit(fit: PoseEstimate) -> msg.Localisation:
    return msg.Localisation(
        header=to_header(fit.time_s),
        guess_stamp=to_stamp(max(fit.guess_s, 0.0)),
        state=fit.state.value,
        map_from_odom=to_transform(0.0, "", "", fit.map_from_odom).transform,
        deviation_m=float(fit.deviation_m),
        matched=float(fit.matched),
        detail=fit.detail,
    )


def to_plan_request(request: PlanRequest) -> PlanService.Request:
    return PlanService.Request(
        start=to_point(request.start),
        start_yaw=float(request.start.yaw),
        budget_s=float(request.budget_s),
        replan=request.home is not None,
        home=to_point(request.home or request.start),
        seen_from=[to_waypoint(Waypoint(*pose)) for pose in request.seen_from],
        obstacles=[to_point(point) for point in request.obstacles()],
        glimpses=[to_point(point) for point in request.glimpses],
        found=list(request.found),
    )


def to_waypoint(point: Waypoint) -> msg.Waypoint:
    return msg.Waypoint(
        position=to_point(point.pose),
        yaw=float(point.yaw),
        hover_s=float(point.hover_s),
        subgoal=-1 if point.subgoal is None else int(point.subgoal),
    )


def to_tree(time_s: float, plan: Plan) -> msg.SubgoalTree:
    tree = [
        msg.Subgoal(
            id=int(node.id),
            parent=-1 if node.parent is None else int(node.parent),
            position=to_point((node.x, node.y, node.z)),
            yaw=float(node.yaw),
            selected=bool(node.selected),
        )
        for node in plan.tree
    ]
    figures = {name: float(getattr(plan, name)) for name in PLAN_FIGURES}
    route = [to_waypoint(point) for point in plan.route]
    unreachable = [
        msg.Region(position=to_point(region.position), volume_m3=float(region.volume_m3), gap_m=float(region.gap_m))
        for region in plan.unreachable
    ]
    return msg.SubgoalTree(
        header=to_header(time_s),
        planner=plan.planner,
        tree=tree,
        route=route,
        unreachable=unreachable,
        trajectory=[float(value) for pose in plan.trajectory for value in pose],
        **figures,
    )
