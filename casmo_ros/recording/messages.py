"""ROS messages without ROS: their types, their CDR bytes and their geometry."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import struct
from typing import Any

import numpy as np
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from casmo_ros.files import config_path
from casmo_ros.geometry import quaternion_from_rotation, rotation_from_quaternion, transform
from casmo_ros.mapping.fit import EstimateState, PoseEstimate
from casmo_ros.planning.plan import Plan, Region, TimedPose, TreeNode, Waypoint

IMAGE, COMPRESSED_IMAGE = "sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage"
CAMERA_INFO, ODOMETRY = "sensor_msgs/msg/CameraInfo", "nav_msgs/msg/Odometry"
STRING, BYTES, TRANSFORM = "std_msgs/msg/String", "std_msgs/msg/UInt8MultiArray", "geometry_msgs/msg/TransformStamped"
DETECTIONS, TARGETS = "casmo_ros/msg/DetectionArray", "casmo_ros/msg/TargetArray"
CANDIDATES = "casmo_ros/msg/CandidateArray"
STATUS, TREE = "casmo_ros/msg/MissionStatus", "casmo_ros/msg/SubgoalTree"
MARKERS, TF = "visualization_msgs/msg/MarkerArray", "tf2_msgs/msg/TFMessage"
POSE, POSE_WITH_COVARIANCE = "geometry_msgs/msg/PoseStamped", "geometry_msgs/msg/PoseWithCovarianceStamped"
INTEGERS, VOXEL_MAP = "std_msgs/msg/Int32MultiArray", "casmo_ros/msg/VoxelMap"
TEAM_WORD = "casmo_ros/msg/TeamWord"
PATH, LOCALISATION = "nav_msgs/msg/Path", "casmo_ros/msg/Localisation"
PLAN_FIGURES = [field.name for field in dataclasses.fields(Plan) if field.type == "float"]


@functools.lru_cache(maxsize=None)
def _standard_types() -> Any:
    return get_typestore(Stores.ROS2_HUMBLE)  # what we record is the same on Jazzy


def _store_for(type_name: str) -> Any:
    store = _standard_types()
    if type_name.startswith("casmo_ros/") and type_name not in store.types:
        ours: dict[str, Any] = {}
        for path in config_path("../msg").glob("*.msg"):
            ours.update(get_types_from_msg(path.read_text(encoding="utf-8"), f"casmo_ros/msg/{path.stem}"))
        store.register(ours)
    return store


def definition(type_name: str) -> str:
    """The .msg text with every type that it uses, as a bag stores it."""
    return _store_for(type_name).generate_msgdef(type_name, ros_version=2)[0]


def build(type_name: str, /, **fields: Any) -> Any:
    return _store_for(type_name).types[type_name](**fields)


def serialize(message: Any) -> bytes:
    return bytes(_store_for(message.__msgtype__).serialize_cdr(message, message.__msgtype__))


def deserialize(data: bytes, type_name: str) -> Any:
    """Raises ValueError if the bytes are no such message. One of an earlier release gets the fields that it lacks."""
    store = _store_for(type_name)
    try:
        return store.deserialize_cdr(data, type_name)
    except Exception as error:  # the generated decoders raise whatever they run into
        if added := _added_fields(type_name):
            with contextlib.suppress(Exception):
                earlier = store.deserialize_cdr(data, _type_without(type_name, tuple(added)))
                fields = {name: value for name, value in vars(earlier).items() if name[0].islower()}  # no constants
                return build(type_name, **fields, **added)
        raise ValueError(f"not a whole {type_name}") from error


def _added_fields(type_name: str) -> dict[str, Any]:
    """What the type has gained since commit 8e1d5d5, with the value that stands for "not recorded"."""
    if type_name == STATUS:
        return {"awaiting": "", "limited_by": "", "speed_limit_m_s": 0.0, "limited_at": build_xyz("Point", (0, 0, 0))}
    return {"unreachable": [], "trajectory": np.empty(0)} if type_name == TREE else {}


@functools.lru_cache(maxsize=None)
def _type_without(type_name: str, fields: tuple[str, ...]) -> str:
    text = (config_path("../msg") / f"{type_name.rpartition('/')[2]}.msg").read_text(encoding="utf-8")
    kept = [line for line in text.splitlines() if not set(line.split()[1:2]) & set(fields)]
    _store_for(type_name).register(get_types_from_msg("\n".join(kept), f"{type_name}Earlier"))
    return f"{type_name}Earlier"


def stamp_ns(data: bytes) -> int:
    """The stamp of a serialized message that begins with a header, without decoding the rest."""
    whole, nanoseconds = struct.unpack_from("<iI" if data[1] else ">iI", data, 4)
    return whole * 10**9 + nanoseconds


def seconds(stamp: Any) -> float:
    return stamp.sec + stamp.nanosec * 1e-9


def build_stamp(time_s: float) -> Any:
    whole, nanoseconds = divmod(round(time_s * 1e9), 10**9)
    return build("builtin_interfaces/msg/Time", sec=whole, nanosec=nanoseconds)


def build_header(time_s: float, frame: str) -> Any:
    return build("std_msgs/msg/Header", stamp=build_stamp(time_s), frame_id=frame)


def build_xyz(kind: str, values: Any) -> Any:
    """A Point or a Vector3."""
    return build(f"geometry_msgs/msg/{kind}", **dict(zip("xyz", map(float, values))))


def build_quaternion(matrix: np.ndarray) -> Any:
    return build("geometry_msgs/msg/Quaternion", **dict(zip("xyzw", quaternion_from_rotation(matrix))))


def build_pose(matrix: np.ndarray) -> Any:
    position = build_xyz("Point", matrix[:3, 3])
    return build("geometry_msgs/msg/Pose", position=position, orientation=build_quaternion(matrix))


def build_transform(time_s: float, parent: str, child: str, parent_from_child: np.ndarray) -> Any:
    translation, rotation = build_xyz("Vector3", parent_from_child[:3, 3]), build_quaternion(parent_from_child)
    rigid = build("geometry_msgs/msg/Transform", translation=translation, rotation=rotation)
    return build(TRANSFORM, header=build_header(time_s, parent), child_frame_id=child, transform=rigid)


def xyz(point: Any) -> tuple[float, float, float]:
    return point.x, point.y, point.z


def matrix_of(position: Any, orientation: Any) -> np.ndarray:
    return transform(xyz(position), rotation_from_quaternion((*xyz(orientation), orientation.w)))


def fit_of(message: Any) -> PoseEstimate:
    """Of a Localisation. A state that this release does not know is not to be flown on."""
    state = next((state for state in EstimateState if state.value == message.state), EstimateState.LOST)
    matrix = matrix_of(message.map_from_odom.translation, message.map_from_odom.rotation)
    stamps_s = seconds(message.header.stamp), seconds(message.guess_stamp)
    return PoseEstimate(*stamps_s, state, matrix, message.deviation_m, message.matched, message.detail)


def waypoint_of(message: Any) -> Waypoint:
    subgoal = None if message.subgoal < 0 else message.subgoal
    return Waypoint(*xyz(message.position), message.yaw, message.hover_s, subgoal)


def plan_of(message: Any) -> Plan:
    """Of a SubgoalTree."""
    tree = tuple(
        TreeNode(node.id, None if node.parent < 0 else node.parent, *xyz(node.position), node.yaw, node.selected)
        for node in message.tree
    )
    return Plan(
        planner=message.planner,
        tree=tree,
        route=tuple(map(waypoint_of, message.route)),
        unreachable=tuple(Region(xyz(one.position), one.volume_m3, one.gap_m) for one in message.unreachable),
        trajectory=tuple(map(TimedPose._make, np.reshape(message.trajectory, (-1, 5)).tolist())),
        **{name: getattr(message, name) for name in PLAN_FIGURES},
    )
