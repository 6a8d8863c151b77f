"""The cameras and the detector."""

from __future__ import annotations

from dataclasses import dataclass

from casmo_ros.settings.schema import Section, setting


@dataclass(frozen=True)
class CameraSettings(Section):
    SECTION = "camera"

    horizontal_fov_deg: float = setting(69.0, "Horizontal field of view.", "deg", 5, 170)
    vertical_fov_deg: float = setting(42.0, "Vertical field of view.", "deg", 5, 170)
    range_m: float = setting(3.0, "How far a target can be detected.", "m", 0.1, 30)
    pitch_down_deg: float = setting(0.0, "How far the camera is tilted down.", "deg", -90, 90)
    position: tuple[float, ...] = setting((0.0, 0.0, 0.0), "On the body: forward, left, up.", "m", -1, 1, group=3)


@dataclass(frozen=True)
class TrackerSettings(Section):
    SECTION = "tracker"

    serial: str = setting("", "The T265's serial number. Empty takes the only one.")


@dataclass(frozen=True)
class DetectorSettings(Section):
    SECTION = "detector"

    weights: str = setting("", "The model file. Empty tries CASMO_WEIGHTS, the cache, then the official download.")
    threshold: float = setting(0.6, "The least confidence that counts as a detection.", "", 0.01, 1)
