"""The voxel map, one reader per format, and map building."""
