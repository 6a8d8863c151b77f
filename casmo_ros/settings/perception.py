"""The cameras and the detector."""

from __future__ import annotations

import math
from dataclasses import dataclass

from casmo_ros.errors import SettingsError
from casmo_ros.settings.schema import Section, setting


@dataclass(frozen=True)
class CameraSettings(Section):
    SECTION = "camera"

    horizontal_fov_deg: float = setting(69.0, "Horizontal field of view.", "deg", 5, 170)
    vertical_fov_deg: float = setting(42.0, "Vertical field of view.", "deg", 5, 170)
    range_m: float = setting(3.0, "Beyond this no target is counted on, however large.", "m", 0.1, 30)
    pitch_down_deg: float = setting(0.0, "How far the camera is tilted down.", "deg", -90, 90)
    position: tuple[float, ...] = setting((0.0, 0.0, 0.0), "On the body: forward, left, up.", "m", -1, 1, group=3)
    serial: str = setting("", "The D435i's serial number. Empty takes the only one.")
    recording: str = setting("", "A RealSense SDK recording to play in place of the device.")
    loop: bool = setting(False, "Play the recording again each time it ends.")
    size: tuple[int, ...] = setting(
        (640, 360),
        "Image width and height. Sizes of 16:9 keep the D435i's whole field of view.",
        "px",
        1,
        8192,
        group=2,
    )
    frame_rate_hz: int = setting(15, "Frames a second. The D435i has 6, 15, 30 and 60.", "Hz", 1, 300)
    exposure_s: float = setting(
        0.0156,
        "The colour image's, for motion blur in planning and simulation. It does not set the camera.",
        "s",
        0,
        0.2,
    )
    imu: bool = setting(True, "Publish the camera's IMU, if it has one.")
    rectified: bool = setting(False, "The images are already rectified, so ignore the distortion in the camera info.")

    def check_sees_level(self) -> None:
        """Raises if the drone could never see its way. Only a flight needs that: a plan or a replay does not."""
        if abs(self.pitch_down_deg) >= self.vertical_fov_deg / 2:
            raise SettingsError(
                f"camera.pitch_down_deg is {self.pitch_down_deg:g}, so a picture {self.vertical_fov_deg:g} degrees "
                "high does not include the level, and the drone flies only through space that it has seen. "
                f"Tilt the camera by well under {self.vertical_fov_deg / 2:g} degrees."
            )

    def slopes(self) -> tuple[float, float]:
        """Of the picture's lower and upper edge: the rise over the level distance."""
        low_deg, high_deg = (side * self.vertical_fov_deg / 2 - self.pitch_down_deg for side in (-1, 1))
        return math.tan(math.radians(max(low_deg, -89.0))), math.tan(math.radians(min(high_deg, 89.0)))


@dataclass(frozen=True)
class TrackerSettings(Section):
    SECTION = "tracker"

    serial: str = setting("", "The T265's serial number. Empty takes the only one.")
    recording: str = setting("", "A RealSense SDK recording to play in place of the device.")
    loop: bool = setting(False, "Play the recording again each time it ends.")
    position: tuple[float, ...] = setting((0.0, 0.0, 0.0), "On the body: forward, left, up.", "m", -1, 1, group=3)
    roll_deg: float = setting(0.0, "Roll about the lenses' axis: 180 is upside down.", "deg", -180, 180)
    pitch_down_deg: float = setting(0.0, "How far the lenses are tilted down.", "deg", -90, 90)
    yaw_deg: float = setting(0.0, "Where the lenses face: 0 forward, 90 left, 180 to the rear.", "deg", -180, 180)
    rate_hz: float = setting(50.0, "Odometry messages a second. The T265 gives 200.", "Hz", 1, 200)


@dataclass(frozen=True)
class DetectorSettings(Section):
    SECTION = "detector"

    weights: str = setting("", "The model file. Empty tries CASMO_WEIGHTS, the cache, then the official download.")
    threshold: float = setting(0.6, "The least confidence that counts as a detection.", "", 0.01, 1)
    glimpse_threshold: float = setting(0.25, "The least confidence that counts as a glimpse of a target.", "", 0.01, 1)
    max_skew_s: float = setting(0.05, "How far the stamps of a colour image and its depth may differ.", "s", 0, 1)
    confirm_frames: int = setting(
        3, "Views, 0.4 s or more apart, that must show an object before it is a target.", "", 2, 50
    )
    rate_hz: float = setting(
        2.0, "The frames a second that plans count on. A fast drone slows down if it gets fewer.", "Hz", 0.2, 30
    )
    confirm_window_s: float = setting(10.0, "The time within which those views must fall.", "s", 0.1, 3600)
    checks: bool = setting(True, "Reject pictures and mirror images, by size, relief and the map's walls.")
    merge_distance_m: float = setting(
        0.6, "Sightings of a class this close are one object, unless one frame shows both.", "m", 0.05, 10
    )
    max_depth_m: float = setting(6.0, "Beyond this, depth is too poor to place a detection.", "m", 0.3, 100)
    device: str = setting("auto", "Where the model runs. auto takes a GPU if there is one.", choices=("auto", "cpu"))
    threads: int = setting(1, "CPU threads for an .onnx model.", "", 1, 64)
    sensor_model: str = setting(
        "", "A file from `casmo bench detector`. Empty is YOLOv5n's, and plain sees all within camera.range_m."
    )
    sizes: tuple[str, ...] = setting(
        (), "Sizes of classes in metres, as cup:0.1: the square root of width times height.", item=str
    )
    half_size_pass: bool = setting(True, "Also run the model on each frame at half size, to find more near things.")
    look_again_crops: int = setting(1, "The most small glimpses a frame that get a second look, in a crop.", "", 0, 20)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.sizes_m()

    def sizes_m(self) -> dict[str, float]:
        sizes = {}
        for entry in self.sizes:
            label, _, size = (part.strip() for part in entry.lower().rpartition(":"))
            try:
                sizes[label] = float(size.replace(",", "."))
            except ValueError:
                sizes[label] = math.nan
            if not (label and 0.005 <= sizes[label] <= 10):
                raise SettingsError(f"detector.sizes has {entry!r}. Write a class and 0.005 to 10 metres: cup:0.1.")
        return sizes
