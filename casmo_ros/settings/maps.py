"""Which map to read, and how."""

from __future__ import annotations

from dataclasses import dataclass

from casmo_ros.errors import SettingsError
from casmo_ros.settings.schema import Section, setting


@dataclass(frozen=True)
class MapSettings(Section):
    SECTION = "map"

    path: str = setting("", "The map file. In simulation, empty means the built-in room.")
    resolution_m: float = setting(
        0.0, "The edge of a cell. 0 means 0.15 m, except that an .npz keeps its own.", "m", 0, 10
    )
    scale: float = setting(1.0, "Multiplies the file's lengths: 0.001 for a file in millimetres.", "", 1e-6, 1e6)
    up_axis: str = setting(
        "auto",
        "The file's axis that points up. auto takes what the format declares, or else z.",
        choices=("auto", "z", "y", "x", "-z", "-y", "-x"),
    )
    crop: tuple[float, ...] = setting((), "Keep only this box: low x, y, z, then high x, y, z.", "m", group=6)
    keep_out: tuple[float, ...] = setting(
        (), "Boxes that the drone must not enter, each as low x, y, z, then high x, y, z.", "m", group=6
    )
    height_m: float = setting(2.0, "The ceiling of a 2D map_server map, which has none of its own.", "m", 0.1, 100)
    speck_m3: float = setting(
        0.1,
        "In OctoMaps and built maps, clear unknown specks up to this size that only free space touches.",
        "m3",
        0,
        1,
    )
    gap_m: float = setting(
        2.0,
        "In a cloud or mesh, a hole in the outer walls, floor or ceiling up to this wide counts as shut.",
        "m",
        0,
        10,
    )
    depth_range_m: float = setting(4.0, "When building a map, trust depth up to this distance.", "m", 0.5, 20)
    level: bool = setting(False, "Turn a cloud or a mesh about its origin until its floor is level.")
    depth_unit_m: float = setting(
        0.0, "The unit of a bag's depth. 0 means millimetres for integers and metres for floats.", "m", 0, 1000
    )
    pose_axes: str = setting(
        "auto",
        "A bag's poses: ros (x forward, z up), ned (PX4's, z down), or optical (the camera's, z forward). "
        "auto goes by the frames' names.",
        choices=("auto", "ros", "ned", "optical"),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.crop) > 6:
            raise SettingsError(f"map.crop needs 6 values, not {len(self.crop)}.")
        if 0 < self.resolution_m < 0.005:
            raise SettingsError(f"map.resolution_m must be 0, or at least 0.005 m, not {self.resolution_m}.")
        for key, values in (("crop", self.crop), ("keep_out", self.keep_out)):
            for box in (values[first : first + 6] for first in range(0, len(values), 6)):
                if any(low >= high for low, high in zip(box[:3], box[3:])):
                    raise SettingsError(f"map.{key} has the empty box {box}. Give low x, y, z, then high x, y, z.")
