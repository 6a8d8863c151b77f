"""Carries a part's signals over ROS: the topic, the message and the conversion of each."""

from __future__ import annotations

import functools
import math
import posixpath
from typing import Any, Callable, Collection, NamedTuple

from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile
from sensor_msgs.msg import CameraInfo, Image
from std_msgs.msg import UInt8
from tf2_msgs.msg import TFMessage

from casmo_ros import msg, names
from casmo_ros.geometry import Intrinsics, Pose
from casmo_ros.nodes import convert, peer_states
from casmo_ros.nodes.base import LATCHED, CasmoNode, sensor_qos
from casmo_ros.perception.distortion import Rectifier
from casmo_ros.perception.images import ImageError, decode_depth, intrinsics_of
from casmo_ros.recording.map_message import MapDecoder, serialize_map
from casmo_ros.recording.messages import fit_of
from casmo_ros.wiring.signals import DEPTH_SIGNALS, Depth, MapToOdom, Part, Signal

_QUEUED = QoSProfile(depth=10)
_PEER_STATES_QUEUED = 32  # a second's, of the largest team
_EVERY_STATIC_TF = QoSProfile(depth=100, durability=LATCHED.durability)


def camera_info_beside(image_topic: str) -> str:
    """As image_transport names it."""
    return posixpath.join(posixpath.dirname(image_topic), "camera_info")


class _Wire(NamedTuple):
    """How one signal travels over ROS."""

    topic: str
    kind: Any
    qos: QoSProfile
    decode: Callable[[Any], Any]  # None is no signal
    encode: Callable[[Any], Any] | None = None


class Wires:
    """The node itself delivers the signals in `own`. A mission's end travels in the executor's status."""

    def __init__(self, node: CasmoNode, part: Part, own: Collection[Signal] = ()) -> None:
        self.odom_frame = names.ODOM_FRAME
        self.on_sent: Callable[[Signal, Any], None] = lambda _signal, _value: None
        self._node, self._part, self._handlers = node, part, part.inputs()
        self._intrinsics: Intrinsics | None = None
        self._rectifier = Rectifier(node.settings)
        self._wires = wires = self._table()
        self._publishers = {
            signal: node.create_publisher(wires[signal].kind, wires[signal].topic, wires[signal].qos)
            for signal in part.OUTPUTS
            if signal in wires
        }
        part.send = self._send
        for signal in (signal for signal in self._handlers if signal in wires and signal not in own):
            self._subscribe(signal, wires[signal])
        if any(signal in self._handlers for signal in DEPTH_SIGNALS):
            topics = node.settings.topics
            is_apart = Signal.SAFETY_DEPTH in self._handlers and topics.safety_depth
            topic = camera_info_beside(topics.safety_depth) if is_apart else topics.camera_info
            node.create_subscription(CameraInfo, topic, self._on_camera_info, sensor_qos(1))
        if Signal.OTHER_TIE in self._handlers:
            static = functools.partial(self._from_tf, is_static=True)
            self._subscribe(Signal.OTHER_TIE, _Wire("/tf_static", TFMessage, _EVERY_STATIC_TF, static))

    def deliver(self, signal: Signal, message: Any) -> None:
        self._deliver(signal, self._wires[signal], message)

    def follow_status(self, status: msg.MissionStatus) -> None:
        if status.state == status.DONE and Signal.ENDED in self._handlers:
            self._handlers[Signal.ENDED](convert.seconds(status.header.stamp))

    def _table(self) -> dict[Signal, _Wire]:
        topics = self._node.settings.topics
        map_to_odom = (TransformStamped, LATCHED, convert.from_map_to_odom, self._to_transform)
        targets = (msg.TargetArray, LATCHED, convert.from_targets, lambda found: convert.to_targets(*found))
        peer_state = (msg.TeamWord, sensor_qos(_PEER_STATES_QUEUED), peer_states.from_message, peer_states.to_message)
        # A simulator that runs faster than real time sends its frames in bursts.
        safety_qos = sensor_qos(3 if topics.safety_depth else 1)
        return {
            Signal.CONFIDENCE: _Wire(topics.confidence, UInt8, sensor_qos(1), lambda message: message.data),
            Signal.ODOMETRY: _Wire(topics.odometry, Odometry, sensor_qos(10), self._from_odometry),
            Signal.DEPTH: _Wire(topics.depth, Image, sensor_qos(1), self._from_depth),
            Signal.SAFETY_DEPTH: _Wire(topics.safety_depth or topics.depth, Image, safety_qos, self._from_depth),
            Signal.PLACE: _Wire(names.INITIAL_POSE, PoseWithCovarianceStamped, _QUEUED, self._from_place),
            Signal.GUESS: _Wire(names.START_GUESS, *map_to_odom),
            Signal.TIE: _Wire(names.MAP_TO_ODOM, *map_to_odom),
            Signal.OTHER_TIE: _Wire("/tf", TFMessage, sensor_qos(100), self._from_tf),
            Signal.FIT: _Wire(names.LOCALISATION, msg.Localisation, _QUEUED, fit_of, convert.to_fit),
            Signal.DETECTIONS: _Wire(
                names.DETECTIONS, msg.DetectionArray, _QUEUED, convert.from_detections, convert.to_detections
            ),
            Signal.MAP: _Wire(names.MAP, msg.VoxelMap, LATCHED, MapDecoder(), serialize_map),
            Signal.OWN_STATE: _Wire(names.SAID, *peer_state),
            Signal.BROADCAST: _Wire(names.WORDS, *peer_state),
            Signal.PEER_STATE: _Wire(names.HEARD, *peer_state),
            Signal.TARGETS: _Wire(names.TARGETS, *targets),
            Signal.BARRED: _Wire(names.OPERATOR_REJECTED, *targets),
            Signal.CANDIDATES: _Wire(
                names.CANDIDATES, msg.CandidateArray, LATCHED, convert.from_candidates, convert.to_candidates
            ),
        }

    def _subscribe(self, signal: Signal, wire: _Wire) -> None:
        self._node.create_subscription(wire.kind, wire.topic, functools.partial(self._deliver, signal, wire), wire.qos)

    def _deliver(self, signal: Signal, wire: _Wire, message: Any) -> None:
        try:
            value = wire.decode(message)
        except ImageError as error:
            self._node.get_logger().error(str(error), throttle_duration_sec=10)
            return
        if value is None:
            return
        refusal = self._handlers[signal](value)
        if signal is Signal.PLACE and refusal:
            self._node.get_logger().error(f"{wire.topic} is refused: {refusal}")
        elif signal is Signal.PLACE:
            self._node.get_logger().info(f"the drone is taken to stand near ({value.x:.2f}, {value.y:.2f})")

    def _send(self, signal: Signal, value: Any) -> None:
        if signal in self._publishers and (encode := self._wires[signal].encode):
            self._publishers[signal].publish(encode(value))
        self.on_sent(signal, value)

    def _to_transform(self, map_to_odom: MapToOdom) -> TransformStamped:
        return convert.to_transform(map_to_odom.time_s, names.MAP_FRAME, self.odom_frame, map_to_odom.map_from_odom)

    def _from_odometry(self, odometry: Odometry) -> Any:
        self.odom_frame = odometry.header.frame_id or names.ODOM_FRAME
        return convert.from_odometry(odometry)

    def _on_camera_info(self, camera_info: CameraInfo) -> None:
        try:
            self._intrinsics = intrinsics_of(camera_info)
        except ImageError as error:
            self._node.get_logger().error(str(error), throttle_duration_sec=10)

    def _from_depth(self, image: Image) -> Depth | None:
        time_s = convert.seconds(image.header.stamp)
        if self._intrinsics is None or not self._part.takes_depth(time_s):
            return None
        return Depth(time_s, *self._rectifier.depth(decode_depth(image), self._intrinsics))

    def _from_place(self, message: PoseWithCovarianceStamped) -> Pose | None:
        if message.header.frame_id.lstrip("/") not in ("", names.MAP_FRAME):
            self._node.get_logger().error(f"{names.INITIAL_POSE} is refused: set RViz's fixed frame to map")
            return None
        return Pose.from_matrix(convert.from_pose(message.pose.pose))

    def _from_tf(self, message: TFMessage, is_static: bool = False) -> MapToOdom | None:
        for link in message.transforms:
            if (link.header.frame_id.lstrip("/"), link.child_frame_id) == (names.MAP_FRAME, self.odom_frame):
                map_to_odom = convert.from_map_to_odom(link)
                return map_to_odom._replace(time_s=math.inf) if is_static else map_to_odom
        return None
