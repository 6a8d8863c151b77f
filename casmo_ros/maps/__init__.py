"""The voxel map, one reader per format, and map building."""

from casmo_ros.maps.formats.npz import save_map
from casmo_ros.maps.load import load_map
from casmo_ros.maps.voxel_map import FREE, OCCUPIED, UNKNOWN, VoxelMap

__all__ = ["FREE", "OCCUPIED", "UNKNOWN", "VoxelMap", "load_map", "save_map"]
