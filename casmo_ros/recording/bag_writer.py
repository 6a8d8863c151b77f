"""Writes a rosbag2 in MCAP, without ROS. Whatever was flushed can be read even if the bag is never closed."""

from __future__ import annotations

import os
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from mcap.writer import Writer

from casmo_ros import names
from casmo_ros.errors import CasmoError
from casmo_ros.files import write_text
from casmo_ros.geometry import Intrinsics
from casmo_ros.perception.distortion import distortion_of
from casmo_ros.recording import messages
from casmo_ros.recording.compression import COLOR_SUFFIX, DEPTH_SUFFIX, compress_color, compress_depth
from casmo_ros.recording.messages import build, build_header, build_pose, build_xyz
from casmo_ros.settings import Settings

_METADATA_VERSION = 5  # Humble's; later releases of rosbag2 read it too
_FOREVER = {"sec": 9223372036, "nsec": 854775807}
# Keep last 1, reliable, transient local: `ros2 bag play` then latches the topic as we did.
_LATCHED_QOS = yaml.safe_dump(
    [
        {
            **{"history": 1, "depth": 1, "reliability": 1, "durability": 1, "liveliness": 1},
            **{limit: dict(_FOREVER) for limit in ("deadline", "lifespan", "liveliness_lease_duration")},
            "avoid_ros_namespace_conventions": False,
        }
    ]
)


class BagWriter:
    """A new bag folder. As a context manager it closes the bag, and turns a failed write into a CasmoError."""

    def __init__(self, path: str | Path, settings: Settings | None = None) -> None:
        self.path = Path(path)
        self._settings = settings or Settings()
        self._file_name = f"{self.path.name}_0.mcap"
        try:
            self.path.mkdir(parents=True)
            self._file = (self.path / self._file_name).open("xb")
        except OSError as cause:
            raise self._unwritable(cause) from cause
        self._mcap = Writer(self._file)
        self._mcap.start(profile="ros2")
        self._schemas: dict[str, int] = {}
        self._channels: dict[str, int] = {}
        self._topics: dict[str, dict[str, str]] = {}
        self._counts: Counter[str] = Counter()
        self._first_ns, self._last_ns = 2**63, 0

    def write_serialized(self, topic: str, type_name: str, time_ns: int, data: bytes, latched: bool = False) -> None:
        topic, time_ns = "/" + topic.lstrip("/"), max(time_ns, 0)
        if topic not in self._channels:
            self._add_topic(topic, type_name, _LATCHED_QOS if latched else "")
        self._mcap.add_message(self._channels[topic], time_ns, data, time_ns)
        self._counts[topic] += 1
        self._first_ns, self._last_ns = min(self._first_ns, time_ns), max(self._last_ns, time_ns)

    def write_message(self, topic: str, message: Any) -> int:
        """A message of recording.messages.build that has a header, at its stamp. Returns its size in bytes."""
        data = messages.serialize(message)
        self.write_serialized(topic, message.__msgtype__, messages.stamp_ns(data), data)
        return len(data)

    def write_odometry(self, time_s: float, odom_from_body: np.ndarray) -> None:
        self.write_message(self._settings.topics.odometry, build_odometry(time_s, odom_from_body))

    def write_frame(self, time_s: float, rgb: np.ndarray, depth_m: np.ndarray, intrinsics: Intrinsics) -> None:
        header = build_header(time_s, names.OPTICAL_FRAME)
        self.write_message(self._settings.topics.camera_info, build_camera_info(header, intrinsics))
        self.write_color(header, rgb)
        self.write_depth(header, depth_m)

    def write_color(self, header: Any, rgb: np.ndarray, lossless: bool = False) -> int:
        quality = None if lossless else self._settings.recording.jpeg_quality
        return self.write_message(self._settings.topics.color + COLOR_SUFFIX, compress_color(header, rgb, quality))

    def write_depth(self, header: Any, depth_m: np.ndarray) -> int:
        return self.write_message(self._settings.topics.depth + DEPTH_SUFFIX, compress_depth(header, depth_m))

    def flush(self, to_disk: bool = False) -> None:
        """What was written so far will outlive this process, and with `to_disk` a power cut."""
        self._mcap.flush()
        if to_disk:
            os.fsync(self._file.fileno())

    def close(self) -> None:
        """Writes the index and metadata.yaml."""
        with self._file:
            self._mcap.finish()
            self._file.flush()
            os.fsync(self._file.fileno())
        write_text(self.path / "metadata.yaml", yaml.safe_dump({"rosbag2_bagfile_information": self._metadata()}))

    def abandon(self) -> None:
        """After a failed write: an index would point past the end of the file, so none is written."""
        self._file.raw.close()

    def __enter__(self) -> BagWriter:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        try:
            if isinstance(error, OSError):
                raise error
            self.close()
        except OSError as cause:
            self.abandon()
            raise self._unwritable(cause) from cause

    def _unwritable(self, cause: OSError) -> CasmoError:
        return CasmoError(f"{self.path}: cannot be written ({cause.strerror}). Choose a new folder or free space.")

    def _add_topic(self, topic: str, type_name: str, qos: str) -> None:
        if type_name not in self._schemas:
            text = messages.definition(type_name).encode()
            self._schemas[type_name] = self._mcap.register_schema(type_name, "ros2msg", text)
        offered = {"offered_qos_profiles": qos}
        self._channels[topic] = self._mcap.register_channel(topic, "cdr", self._schemas[type_name], offered)
        self._topics[topic] = {"name": topic, "type": type_name, "serialization_format": "cdr", **offered}

    def _metadata(self) -> dict[str, Any]:
        first_ns = min(self._first_ns, self._last_ns)

        def extent() -> dict[str, Any]:
            return {
                "starting_time": {"nanoseconds_since_epoch": first_ns},
                "duration": {"nanoseconds": self._last_ns - first_ns},
                "message_count": sum(self._counts.values()),
            }

        return {
            "version": _METADATA_VERSION,
            "storage_identifier": "mcap",
            **extent(),
            "topics_with_message_count": [
                {"topic_metadata": topic, "message_count": self._counts[name]} for name, topic in self._topics.items()
            ],
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [self._file_name],
            "files": [{"path": self._file_name, **extent()}],
        }


def build_odometry(time_s: float, odom_from_body: np.ndarray) -> Any:
    pose, still = build_pose(odom_from_body), build_xyz("Vector3", (0, 0, 0))
    twist = build("geometry_msgs/msg/Twist", linear=still, angular=still)
    return build(
        messages.ODOMETRY,
        header=build_header(time_s, names.ODOM_FRAME),
        child_frame_id=names.BODY_FRAME,
        pose=build("geometry_msgs/msg/PoseWithCovariance", pose=pose, covariance=np.zeros(36)),
        twist=build("geometry_msgs/msg/TwistWithCovariance", twist=twist, covariance=np.zeros(36)),
    )


def build_camera_info(header: Any, intrinsics: Intrinsics) -> Any:
    width, height, fx, fy, cx, cy = intrinsics
    model, coefficients = distortion_of(intrinsics)
    matrix = np.array([[fx, 0.0, cx], [0.0, fy, cy], [0.0, 0.0, 1.0]])
    return build(
        messages.CAMERA_INFO,
        header=header,
        height=height,
        width=width,
        distortion_model=model,
        d=np.array(coefficients),
        k=matrix.ravel(),
        r=np.eye(3).ravel(),
        p=np.column_stack([matrix, np.zeros(3)]).ravel(),
        binning_x=0,
        binning_y=0,
        roi=build("sensor_msgs/msg/RegionOfInterest", x_offset=0, y_offset=0, height=0, width=0, do_rectify=False),
    )
