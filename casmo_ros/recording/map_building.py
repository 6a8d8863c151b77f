"""Building a map from a recording of depth and poses."""

from __future__ import annotations

from pathlib import Path
from typing import Callable

import numpy as np

from casmo_ros import names
from casmo_ros.errors import MapError
from casmo_ros.geometry import body_from_optical, without_flying_pixels
from casmo_ros.mapping.fusion import DepthFusion
from casmo_ros.mapping.own_map import DriftRemover
from casmo_ros.maps.finish import finished
from casmo_ros.maps.grid import map_from_file
from casmo_ros.maps.voxel_map import OCCUPIED, VoxelMap
from casmo_ros.perception.distortion import Rectifier
from casmo_ros.perception.images import ImageError
from casmo_ros.recording import messages
from casmo_ros.recording.bag import Bag
from casmo_ros.recording.bag_reader import Frame, posed_frames
from casmo_ros.recording.mission_setup import read_setup
from casmo_ros.recording.walk_checks import WalkCheck
from casmo_ros.settings import Settings

_MANY_FRAMES = 10
_JUMP_M, _JUMP_M_S = 0.3, 3.0  # further and faster than a person walks between two frames


def build_map(
    path: str | Path, settings: Settings | None = None, on_frame: Callable[[], object] | None = None
) -> VoxelMap:
    """Fuse a rosbag2, in its odometry's frame. A mission's bag brings its own map frame, camera mount and topics."""
    bag = Bag(path)
    recorded = read_setup(bag).settings.changed()
    rig = {name: value for name, value in recorded.items() if name.startswith(("camera.", "topics."))}
    settings = Settings().updated({**rig, **(settings or Settings()).changed()})
    map_from_odom = _map_from_odom(bag)
    fusion, check = DepthFusion(settings.map), WalkCheck(settings)
    try:
        count, span_s = _fuse(
            bag, settings, np.eye(4) if map_from_odom is None else map_from_odom, fusion, check, on_frame
        )
        if not count:
            raise MapError("has no depth at a time that its poses cover. Stamp both by one clock, and record again.")
        warnings = check.warnings()
        if fusion.frames == 1 and count > _MANY_FRAMES and not settings.map.crop:
            warnings = ["Warning: its poses never change, so only one view was used. Check that the tracker ran."]
        axes = "the odometry's frame" if map_from_odom is None else "the frame of the map that the mission flew"
        built = fusion.voxel_map()
        if not (built.cells == OCCUPIED).any():
            raise MapError(
                f"shows no surface within {settings.map.depth_range_m:g} m, so its free space cannot be trusted. "
                "Check the depth's unit, walk nearer to the walls, or widen the crop box if there is one."
            )
        built = built.noting(
            f"Fused {fusion.frames:,} distinct views of {count:,} frames ({span_s:.1f} s) in {axes}, with the camera "
            f"at {list(settings.camera.position)} m on the body and {settings.camera.pitch_down_deg:g} degrees down.",
            *warnings,
            *bag.notes,
        )
        return finished(built, settings.map, None if warnings else "z")
    except MapError as error:
        raise MapError(" ".join([f"{path}: {error}", *bag.notes])) from error


def _fuse(
    bag: Bag,
    settings: Settings,
    map_from_odom: np.ndarray,
    fusion: DepthFusion,
    check: WalkCheck,
    on_frame: Callable[[], object] | None,
) -> tuple[int, float]:
    """Returns the number of frames and the seconds that they span."""
    mount = body_from_optical(settings.camera.position, settings.camera.pitch_down_deg)
    count, span_s, jumps, unreadable = 0, 0.0, [], []
    can_match = (map_from_file(settings.map) == np.eye(3)).all()  # it takes metres, with z up
    remover = DriftRemover(map_from_odom, mount) if settings.localiser.enabled and can_match else None
    last: tuple[float, np.ndarray] | None = None
    for frame, odom_from_body in posed_frames(bag, settings.topics, color=False, settings=settings):
        count += 1
        if last is not None:
            gap_s, step_m = frame.time_s - last[0], np.linalg.norm(odom_from_body[:3, 3] - last[1])
            span_s += max(gap_s, 0)
            if step_m * settings.map.scale > max(_JUMP_M, _JUMP_M_S * gap_s):
                jumps.append(span_s)
        last = frame.time_s, odom_from_body[:3, 3]
        pose = map_from_odom @ odom_from_body @ mount
        if np.isfinite(pose).all() and fusion.is_new_view(pose):
            try:
                depth_m, lens = Rectifier(settings).depth(without_flying_pixels(_depth_of(frame)), frame.intrinsics)
                check.add(odom_from_body, depth_m, lens, frame.depth_unit_m)
                if remover is not None:
                    map_from_odom = remover.corrected(odom_from_body, depth_m, lens)
                fusion.add(depth_m, lens, map_from_odom @ odom_from_body @ mount)
            except ImageError as error:
                unreadable.append(str(error))
            except MapError as error:
                if not jumps:
                    raise
                raise MapError(
                    f"its poses jump {len(jumps)} times in {count} frames, and leave any building. If they are in "
                    f"millimetres, give --scale 0.001 --depth-unit {frame.depth_unit_m * 1000:g}. If not, the "
                    "tracker was lost: record again."
                ) from error
        if on_frame is not None:
            on_frame()
    if unreadable and not fusion.frames:
        raise MapError(unreadable[0])
    for cause in dict.fromkeys(unreadable):
        bag.note(f"Warning: passed over frames in which {cause}")
    if jumps:
        bag.note(
            f"Warning: the odometry jumps {len(jumps)} times, first {jumps[0]:.1f} s in, so walls may be doubled or "
            "misplaced. Check the slices, or record again more slowly and in better light."
        )
    return count, span_s


def _depth_of(frame: Frame) -> np.ndarray:
    depth_m, (width, height) = frame.depth_m(), frame.intrinsics[:2]
    if depth_m.shape != (height, width):
        raise ImageError(
            f"depth is {depth_m.shape[1]} x {depth_m.shape[0]} but its camera info is {width} x {height}. "
            "Set topics.depth and topics.camera_info to the same camera."
        )
    return depth_m


def _map_from_odom(bag: Bag) -> np.ndarray | None:
    topic = bag.find_topic(names.MAP_TO_ODOM, (messages.TRANSFORM,))
    for record in bag.records({topic}) if topic else ():
        message = bag.decode(record)
        if message is not None:
            return messages.matrix_of(message.transform.translation, message.transform.rotation)
    return None
