"""A D435i and a T265 made of the real SDK's software device."""

import itertools
import time
from types import MappingProxyType

import numpy as np
import pyrealsense2 as rs

WIDTH, HEIGHT, RATE_HZ, FOCAL_PX, BASELINE_M = 64, 36, 15, 50.0, 0.1
_UIDS = itertools.count(100)


def vector(values):
    result = rs.vector()
    result.x, result.y, result.z = values
    return result


def sdk_pose(position=(0, 0, 0), xyzw=(0, 0, 0, 1), velocity=(0, 0, 0), turn_rate=(0, 0, 0), confidence=3):
    pose, rotation = rs.pose(), rs.quaternion()
    rotation.x, rotation.y, rotation.z, rotation.w = xyzw
    pose.translation, pose.rotation, pose.tracker_confidence = vector(position), rotation, confidence
    pose.velocity, pose.angular_velocity = vector(velocity), vector(turn_rate)
    return pose


def read_until(source, condition, feed=lambda: None):
    """Everything that the source gives until `condition(readings)` holds."""
    readings, deadline_s = [], time.monotonic() + 30
    while not condition(readings):
        assert time.monotonic() < deadline_s, source.problem
        feed()
        readings += source.read(0.02)
    return readings


def _filled(thing, **fields):
    for name, value in fields.items():
        setattr(thing, name, value)
    return thing


class _Software:
    def __init__(self, name, serial):
        self.device, self._numbers = rs.software_device(), itertools.count(1)
        named = self.device.supports(rs.camera_info.name)  # older SDKs give it a name of their own
        (self.device.update_info if named else self.device.register_info)(rs.camera_info.name, name)
        self.device.register_info(rs.camera_info.serial_number, serial)

    def _frame(self, kind, profile, time_s, number, **fields):
        domain = rs.timestamp_domain.global_time
        return _filled(kind(), profile=profile, timestamp=time_s * 1000, domain=domain, frame_number=number, **fields)


class SoftwareT265(_Software):
    def __init__(self, serial="0265"):
        super().__init__("Intel RealSense T265", serial)
        self.sensor = self.device.add_sensor("Tracking Module")
        stream = _filled(
            rs.pose_stream(), type=rs.stream.pose, fmt=rs.format.six_dof, fps=200, uid=next(_UIDS), index=0
        )
        self._profile = self.sensor.add_pose_stream(stream).as_pose_stream_profile()
        for option in (rs.option.enable_pose_jumping, rs.option.enable_relocalization):
            self.sensor.add_option(option, _filled(rs.option_range(), min=0, max=1, step=1, default=1), True)

    def send(self, pose, time_s=None):
        number = next(self._numbers)
        self.sensor.on_pose_frame(
            self._frame(rs.software_pose_frame, self._profile, time_s or time.time(), number, data=pose)
        )


class SoftwareD435i(_Software):
    """Its depth camera sits BASELINE_M to the right of the colour camera."""

    DISTORTION = MappingProxyType({})  # fields of the SDK's intrinsics

    def __init__(self, serial="435", metres_per_unit=0.001):
        super().__init__("Intel RealSense D435I", serial)
        self._metres_per_unit = metres_per_unit
        self.captured_s = [0.0]
        self._kept = []  # the SDK does not copy pixels
        self._depth = self._video("Stereo Module", rs.stream.depth, rs.format.z16, 2)
        self._color = self._video("RGB Camera", rs.stream.color, rs.format.rgb8, 3)
        self._depth[0].add_read_only_option(rs.option.depth_units, metres_per_unit)
        offset = _filled(rs.extrinsics(), rotation=np.eye(3).ravel().tolist(), translation=[BASELINE_M, 0, 0])
        self._depth[1].register_extrinsics_to(self._color[1], offset)
        self._imu = self.device.add_sensor("Motion Module")
        self._motions = [
            self._imu.add_motion_stream(
                _filled(rs.motion_stream(), type=kind, fmt=rs.format.motion_xyz32f, fps=200, uid=next(_UIDS), index=0)
            ).as_motion_stream_profile()
            for kind in (rs.stream.accel, rs.stream.gyro)
        ]

    def color_lens(self):
        return self._color[1].get_intrinsics()

    def _video(self, name, kind, pixel_format, bpp):
        size = {"width": WIDTH, "height": HEIGHT}
        lens = _filled(rs.intrinsics(), fx=FOCAL_PX, fy=FOCAL_PX, ppx=WIDTH / 2, ppy=HEIGHT / 2, **size)
        _filled(lens, **self.DISTORTION)
        stream = _filled(rs.video_stream(), type=kind, fmt=pixel_format, bpp=bpp, fps=RATE_HZ, intrinsics=lens, **size)
        sensor = self.device.add_sensor(name)
        return sensor, sensor.add_video_stream(_filled(stream, uid=next(_UIDS), index=0)).as_video_stream_profile()

    def send(self, age_s=0.0):
        """A wall at 2 m with a post at 1 m in the depth camera's columns 20 to 29, and a red picture."""
        # The SDK does not pair frames that come faster than their stream's rate.
        time.sleep(max(self.captured_s[-1] + age_s + 1 / RATE_HZ - time.time(), 0))
        time_s, number = time.time() - age_s, next(self._numbers)
        self.captured_s.append(time_s)
        depth_m = np.full((HEIGHT, WIDTH), 2.0)
        depth_m[:, 20:30] = 1.0
        depth = np.rint(depth_m / self._metres_per_unit).astype(np.uint16)
        red = np.full((HEIGHT, WIDTH, 3), (200, 10, 20), np.uint8)
        self._kept += [depth, red]
        for profile, values in zip(self._motions, ((0.0, -9.75, 0.0), (0.25, 0.5, 0.75))):
            self._imu.on_motion_frame(
                self._frame(rs.software_motion_frame, profile, time_s, number, data=vector(values))
            )
        for (sensor, profile), pixels, bpp in ((self._depth, depth, 2), (self._color, red, 3)):
            frame = self._frame(rs.software_video_frame, profile, time_s, number, pixels=pixels, bpp=bpp)
            frame.stride = WIDTH * bpp
            if hasattr(frame, "depth_units"):
                frame.depth_units = self._metres_per_unit
            sensor.on_video_frame(frame)
