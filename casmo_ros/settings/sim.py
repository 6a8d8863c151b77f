"""A simulated flight, in either back end."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Sequence

from casmo_ros.errors import SettingsError
from casmo_ros.settings.schema import Section, setting

FAULTS = (
    "pose_lost",
    "pose_nan",
    "pose_low_confidence",
    "pose_jump",
    "camera_lost",
    "detector_dead",
    "link_lost",
    "telemetry_lost",
    "pilot_takeover",
    "low_battery",
    "obstacle",
    "gust",
    "stuck",
    "executor_killed",
    "executor_hung",
    "interrupt",
    "person_at_home",
    "thing_at_home",
)
MOST_WALKERS = 20
DECOYS = ("poster", "screen", "mirror")
POSTURES = ("standing", "sitting", "lying", "child")


def check_boxes(name: str, values: Sequence[float]) -> None:
    for box in (tuple(values[first : first + 6]) for first in range(0, len(values), 6)):
        if not all(-math.inf < low < high < math.inf for low, high in zip(box[:3], box[3:])):
            raise SettingsError(f"{name} has the empty box {box}. Give low x, y, z, then high x, y, z.")


@dataclass(frozen=True)
class SimSettings(Section):
    SECTION = "sim"

    backend: str = setting("builtin", "What does the physics and renders the camera.", choices=("builtin", "gazebo"))
    scene: str = setting(
        "room", "Without a map: the 13 x 9 m room, or a flat that the seed generates.", choices=("room", "flat")
    )
    seed: int = setting(0, "Places the targets and seeds the noise.", "", 0, 2**31)
    decoys: tuple[str, ...] = setting(
        (), f"Things on the walls that look like targets: {', '.join(DECOYS)}. `poster:3` hangs three.", item=str
    )
    postures: tuple[str, ...] = setting(("standing",), f"The seed gives each person one of: {', '.join(POSTURES)}.")
    walkers: int = setting(
        0, "People who walk about at 1.0 to 1.6 m/s. A third of them never look up.", "", 0, MOST_WALKERS
    )
    dark: tuple[float, ...] = setting(
        (), "Solid, unmapped boxes that give no depth, each as low x, y, z, then high x, y, z.", "m", group=6
    )
    world: str = setting("", "A map of the true world, if it differs from the map that is flown.")
    faults: tuple[str, ...] = setting(
        (),
        "Faults as NAME@SECONDS after take-off ends. In a team they hit the last drone, or write DRONE:NAME@SECONDS. "
        f"Names: {', '.join(FAULTS)}.",
        item=str,
    )
    autopilot: str = setting("", "An external PX4 SITL to fly, such as udpin://127.0.0.1:14540.")
    firmware: str = setting("", "A PX4 version, such as 1.15.0, whose landing the built-in autopilot copies.")
    stay_up: bool = setting(False, "Go on after a landing, so that `casmo start` can begin another mission.")
    ground_truth: bool = setting(False, "Detect from the truth, without YOLOv5. The result says so.")
    max_speed: float = setting(12.0, "The most simulated seconds a real second.", "", 0.1, 100)
    frame_rate_hz: float = setting(
        2.0, "Full frames a simulated second. Small depth frames come at camera.frame_rate_hz.", "Hz", 1, 20
    )
    image_width: int = setting(640, "The height follows from the field of view.", "px", 32, 1920)
    odometry_noise_m: float = setting(0.002, "Standard deviation of each odometry sample.", "m", 0, 0.05)
    odometry_drift: float = setting(0.003, "Odometry's random walk over one metre flown.", "m", 0, 0.5)
    odometry_delay_s: float = setting(0.0, "From capture to delivery of odometry.", "s", 0, 0.2)
    depth_holes: float = setting(0.02, "The share of each depth image that has no reading.", "", 0, 0.9)
    start_error_m: float = setting(0.0, "How far from its start the drone is put down.", "m", 0, 2)
    start_error_deg: float = setting(0.0, "How far askew it is put down, to either side.", "deg", 0, 180)
    yaw_drift_deg_m: float = setting(0.0, "How far odometry's heading drifts, to either side.", "deg/m", 0, 10)
    scale_error: float = setting(0.0, "The share by which odometry's metres are too long or too short.", "", 0, 0.5)
    depth_noise: float = setting(
        0.0, "Depth's deviation at 1 m. It grows with range squared, and brings flying pixels.", "m", 0, 0.1
    )
    moved_share: float = setting(0.0, "Of the furniture: moved, added or gone since the map was made.", "", 0, 1)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.fault_times()
        self.decoy_kinds()
        check_boxes("sim.dark", self.dark)
        if not self.postures or not set(self.postures) <= set(POSTURES):
            raise SettingsError(f"sim.postures is {list(self.postures)}. Choose from {', '.join(POSTURES)}.")

    def decoy_kinds(self) -> list[str]:
        """One entry for each decoy."""
        kinds = []
        for entry in self.decoys:
            kind, _, count = (part.strip() for part in entry.lower().partition(":"))
            if kind not in DECOYS or (count and not (count.isdecimal() and int(count) <= 20)):
                raise SettingsError(
                    f"sim.decoys has {entry!r}. Choose from {', '.join(DECOYS)}, with a count of up to 20: poster:3."
                )
            kinds += [kind] * int(count or 1)
        return kinds

    def fault_times(self) -> dict[str, float]:
        times = {}
        for entry in self.faults:
            name, _, seconds = (part.strip() for part in entry.lower().rpartition(":")[2].partition("@"))
            if name not in FAULTS:
                raise SettingsError(f"sim.faults: there is no fault {name!r}. Choose from {', '.join(FAULTS)}.")
            try:
                times[name] = float(seconds)
            except ValueError:
                times[name] = math.nan
            if not 0 <= times[name] < math.inf:
                raise SettingsError(f"sim.faults: {entry!r} has no time of 0 or more. Write it as {name}@20.")
        return times
