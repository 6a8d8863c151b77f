"""One walk, recorded again as other rigs would have: with other messages for its pose, other axes and other units."""

import dataclasses

import numpy as np
from support.foreign_bags import raw_image, write_mcap

from casmo_ros.geometry import Pose, body_from_optical, invert, transform
from casmo_ros.recording import messages
from casmo_ros.recording.bag import Bag
from casmo_ros.recording.bag_reader import Frame
from casmo_ros.recording.bag_writer import build_odometry

OPTICAL = "camera_color_optical_frame"
LEVEL = body_from_optical((0, 0, 0), 0)
NED_FROM_ENU = transform((0, 0, 0), np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]]))
FLU_FROM_FRD = np.diag([1.0, -1, -1, 1])


def odometry(change=lambda pose: pose, world="odom", child="base_link"):
    def published(time_s, pose):
        message = build_odometry(time_s, change(pose))
        yield "/odom", dataclasses.replace(message, header=messages.build_header(time_s, world), child_frame_id=child)

    return published


def stamped(time_s, pose, topic="/mavros/local_position/pose"):
    header = messages.build_header(time_s, "map")
    yield topic, messages.build(messages.POSE, header=header, pose=messages.build_pose(pose))


def with_covariance(time_s, pose):
    message = build_odometry(time_s, pose)
    yield "/vio/pose", messages.build(messages.POSE_WITH_COVARIANCE, header=message.header, pose=message.pose)


def from_mocap(time_s, pose):
    yield "/vicon/drone", messages.build_transform(time_s, "world", "drone", pose)


def links(topic, time_s, *listed):
    return topic, messages.build(messages.TF, transforms=[messages.build_transform(time_s, *link) for link in listed])


def tf(time_s, pose):
    yield links("/tf", time_s, ("odom", "base_link", pose))


def tf_in_parts(time_s, pose):
    """Under a prefix, below a map frame that jumps, and by way of a footprint that another node publishes."""
    footprint = Pose.from_matrix(pose)._replace(z=0).matrix()
    yield links("/tf", time_s + 0.3, ("map", "uav/odom", Pose(time_s % 3, 0, 0).matrix()))
    yield links("/tf", time_s, ("/uav/odom", "/uav/base_footprint", footprint))
    yield links("/tf", time_s, ("uav/base_footprint", "uav/base_link", invert(footprint) @ pose))


def tf_of_the_camera(time_s, pose):
    yield links("/tf_static", 0, ("camera_link", OPTICAL, LEVEL))
    yield links("/tf", time_s, ("world", "camera_link", pose))


def mounted(mount, published, in_tf=True):
    """The same camera poses, from a body on which the camera sits elsewhere."""

    def with_mount(time_s, pose):
        if in_tf:
            yield links("/tf_static", 0, ("base_link", "camera_link", mount @ invert(LEVEL)))
            yield links("/tf_static", 0, ("camera_link", OPTICAL, LEVEL))
        yield from published(time_s, pose @ LEVEL @ invert(mount))

    return with_mount


def as_ned(pose):
    return NED_FROM_ENU @ pose @ FLU_FROM_FRD


def in_unit(unit_m, kind):
    encoding = "32FC1" if kind == "<f4" else "16UC1"
    rounding = 0.5 * (kind != "<f4")
    return lambda depth_m: (np.nan_to_num(depth_m / unit_m + rounding).clip(0, 65_535).astype(kind), encoding)


def rewritten(source, path, published=None, depth=None):
    """`published(time_s, pose)` gives the topics and messages for each pose, `depth(metres)` pixels and an encoding."""
    bag, records = Bag(source), []
    for record in bag.records():
        if published and record.type_name == messages.ODOMETRY:
            message = bag.decode(record)
            pose = messages.matrix_of(message.pose.pose.position, message.pose.pose.orientation)
            others = published(messages.seconds(message.header.stamp), pose)
        elif depth and "depth" in record.topic:
            message = bag.decode(record)
            image = raw_image(message.header, *depth(Frame(0, None, message, None).depth_m()))
            others = [(record.topic.replace("/compressedDepth", ""), image)]
        else:
            records.append(record)
            continue
        records += [(topic, other.__msgtype__, record.time_ns, messages.serialize(other)) for topic, other in others]
    write_mcap(path, records)
    return path
