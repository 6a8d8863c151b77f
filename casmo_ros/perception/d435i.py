"""The D435i depth camera, or another of its family: colour, depth aligned to it, and the IMU."""

from __future__ import annotations

import logging
import math
import time
from typing import Any, Callable, NamedTuple, Sequence, Union

import numpy as np

from casmo_ros.geometry import Intrinsics
from casmo_ros.perception.distortion import with_distortion
from casmo_ros.perception.realsense import CaptureClock, Source, UnavailableError, describe
from casmo_ros.settings.perception import CameraSettings

# The SDK's formats and their ROS encodings, best first. A device always has the first; a recording has just one.
_ENCODINGS = {"rgb8": "rgb8", "bgr8": "bgr8", "rgba8": "rgba8", "bgra8": "bgra8", "yuyv": "yuv422_yuy2"}
# The SDK's distortion models and ROS's. It projects all three kinds of Brown-Conrady alike, to second order.
_DISTORTIONS = {
    "brown_conrady": "plumb_bob",
    "modified_brown_conrady": "plumb_bob",
    "inverse_brown_conrady": "plumb_bob",
    "kannala_brandt4": "equidistant",
}
_IMU_RATE_HZ = 200


class RgbdFrame(NamedTuple):
    time_s: float
    color: np.ndarray
    encoding: str
    depth_mm: np.ndarray  # uint16, aligned to colour, 0 where there is none
    intrinsics: Intrinsics


class ImuSample(NamedTuple):
    """In the optical frame's axes."""

    time_s: float
    turn_rate_rad_s: tuple[float, float, float]
    acceleration_m_s2: tuple[float, float, float]


class D435i(Source[Union[RgbdFrame, ImuSample]]):
    MODEL, PRODUCT_LINE, STREAMS = "D435i", "DEPTH", ("color", "depth")

    def __init__(self, settings: CameraSettings, devices: Callable[[], Sequence[Any]] | None = None) -> None:
        super().__init__(settings, devices)
        self._settings = settings
        self._player: Any = None

    def close(self) -> None:
        super().close()
        if self._player is not None:
            self._player.stop()
            self._player = None

    def _start(self, device: Any) -> None:
        color_sensor, color = self._choose_color(device)
        depth_sensor, depth = self._choose_depth(device, color)
        self._millimetres_per_unit = depth_sensor.get_option(self.rs.option.depth_units) * 1000
        self._align = self.rs.align(self.rs.stream.color)  # it caches the calibration, so each device gets its own
        self._image_clock, self._imu_clock = CaptureClock(), CaptureClock()
        self._motions = self.rs.frame_queue(_IMU_RATE_HZ)
        self._last_color_ms = math.nan
        self._acceleration: tuple[float, float, float] | None = None
        if self._recording:
            self._images = self._player = self._play()
        else:
            self._images = self.rs.syncer(1)
            streams = [(depth_sensor, [depth]), (color_sensor, [color])]
            if any(profile.unique_id() == depth.unique_id() for profile in color_sensor.get_stream_profiles()):
                streams = [(depth_sensor, [color, depth])]  # a D405 has one sensor for both
            for sensor, profiles in streams:
                self._stream(sensor, profiles, self._images, auto_exposure_priority=0.0)  # hold the rate in dim light
        if self._settings.imu:
            self._start_imu(device)

    def _play(self) -> Any:
        """A syncer would drop a recording's first frames, and any that are out of step; a pipeline pairs them."""
        config, pipeline = self.rs.config(), self.rs.pipeline(self._context)
        config.enable_device_from_file(self._recording, repeat_playback=False)
        config.enable_stream(self.rs.stream.color)
        config.enable_stream(self.rs.stream.depth)
        pipeline.start(config)
        return pipeline

    def _choose_color(self, device: Any) -> tuple[Any, Any]:
        offered = [pair for name in _ENCODINGS for pair in self._profiles(device, "color") if _format(pair[1]) == name]
        width, height = self._settings.size
        wanted = (width, height, self._settings.frame_rate_hz)
        for sensor, profile in offered:
            if self._recording or _mode(profile) == wanted:
                return sensor, profile
        modes = ", ".join("{} x {} at {}".format(*mode) for mode in sorted({_mode(profile) for _, profile in offered}))
        slow = " It is on USB 2: use a USB 3 port and cable." if describe(device).usb.startswith("2") else ""
        raise UnavailableError(
            f"{self.name} has no colour stream of {width} x {height} at {wanted[2]} Hz.{slow} "
            f"Set camera.size and camera.frame_rate_hz to one of: {modes}."
        )

    def _choose_depth(self, device: Any, color: Any) -> tuple[Any, Any]:
        """The profile nearest to the colour's in rate, then in size."""
        width, height, rate_hz = _mode(color)

        def difference(pair: tuple[Any, Any]) -> tuple[int, int]:
            other_width, other_height, other_rate_hz = _mode(pair[1])
            return abs(other_rate_hz - rate_hz), abs(other_width - width) + abs(other_height - height)

        offered = [pair for pair in self._profiles(device, "depth") if _format(pair[1]) == "z16"]
        if not offered:
            raise UnavailableError(f"{self.name} has no 16-bit depth stream.")
        return min(offered, key=difference)

    def _start_imu(self, device: Any) -> None:
        offered = [self._profiles(device, stream) for stream in ("gyro", "accel")]
        if not all(offered):
            return
        gyro, accel = (min(pairs, key=lambda pair: abs(pair[1].fps() - _IMU_RATE_HZ)) for pairs in offered)
        try:
            self._stream(gyro[0], [gyro[1], accel[1]], self._motions)
        except RuntimeError as error:  # nothing in a search needs the IMU
            logging.getLogger(__name__).warning("%s runs without its IMU (%s)", self.name, error)

    def _read(self, timeout_s: float) -> list[RgbdFrame | ImuSample]:
        arrived, frames = self._images.try_wait_for_frames(math.ceil(timeout_s * 1000))
        readings: list[RgbdFrame | ImuSample] = [*self._imu_samples()]
        if arrived and frames.size() == 2 and frames.get_color_frame().timestamp != self._last_color_ms:
            self._alive()
            readings.append(self._aligned(frames))
        return readings

    def _aligned(self, frames: Any) -> RgbdFrame:
        color = frames.get_color_frame()
        self._last_color_ms = color.timestamp
        time_s = self._image_clock.time_s(color.timestamp / 1000, time.time())
        depth = np.array(self._align.process(frames).get_depth_frame().get_data())
        if not math.isclose(self._millimetres_per_unit, 1.0, rel_tol=1e-4):
            millimetres = np.rint(depth * self._millimetres_per_unit)
            depth = np.where(millimetres < 0xFFFF, millimetres, 0).astype(np.uint16)
        lens = color.profile.as_video_stream_profile().get_intrinsics()
        pixels = np.array(color.get_data()).view(np.uint8).reshape(lens.height, lens.width, -1)
        return RgbdFrame(time_s, pixels, _ENCODINGS[_format(color.profile)], depth, self._intrinsics(lens))

    def _intrinsics(self, lens: Any) -> Intrinsics:
        pinhole = Intrinsics(lens.width, lens.height, lens.fx, lens.fy, lens.ppx, lens.ppy)
        model = str(lens.model).rpartition(".")[2]
        try:
            return with_distortion(pinhole, _DISTORTIONS.get(model, model), () if model == "none" else lens.coeffs)
        except ValueError as cause:
            raise UnavailableError(f"{self.name} {cause}. Use a driver that rectifies its images.") from cause

    def _imu_samples(self) -> list[ImuSample]:
        """One for each gyro frame, with the latest acceleration."""
        samples = []
        while frame := self._motions.poll_for_frame():
            vector = frame.as_motion_frame().get_motion_data()
            if frame.profile.stream_type() == self.rs.stream.accel:
                self._acceleration = (vector.x, vector.y, vector.z)
            elif self._acceleration:
                time_s = self._imu_clock.time_s(frame.timestamp / 1000, time.time())
                samples.append(ImuSample(time_s, (vector.x, vector.y, vector.z), self._acceleration))
        return samples


def _format(profile: Any) -> str:
    return str(profile.format()).rpartition(".")[2]


def _mode(profile: Any) -> tuple[int, int, int]:
    video = profile.as_video_stream_profile()
    return video.width(), video.height(), video.fps()
