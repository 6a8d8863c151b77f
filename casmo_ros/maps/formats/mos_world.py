"""The text worlds of 3D-MOS: three lines of size, a line `SHAPE X Y Z [obstacle]` an object, `---`, and the robot."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from casmo_ros.errors import MapError
from casmo_ros.files import read_text
from casmo_ros.maps.grid import check_cells, resolution_of
from casmo_ros.maps.resample import even_edges, resample
from casmo_ros.maps.voxel_map import FREE, OCCUPIED, VoxelMap
from casmo_ros.settings.maps import MapSettings

_CELL_M = 0.15  # the paper's; the format has no unit
_OBJECT = re.compile(r"([a-z_]+)(?:-\d+)?\s+(-?\d{1,9})\s+(-?\d{1,9})\s+(-?\d{1,9})(?:\s+(obstacle|hidden))?")


def read_mos_world(path: Path, options: MapSettings) -> VoxelMap:
    text = read_text(path, MapError).lower()
    lines = ((number, line.strip()) for number, line in enumerate(text.split("\n"), 1) if line.strip())
    sizes = [next(lines, (0, ""))[1] for _ in range(3)]
    if not all(re.fullmatch(r"0*[1-9][0-9]{0,11}", size) for size in sizes):
        raise MapError("must begin with the world's width, length and height in cells, one a line. Mend those lines.")
    nx, ny, nz = map(int, sizes)
    check_cells(nx * ny * nz)
    cells = np.full((nx, ny, nz), FREE, np.uint8)
    outside = targets = 0
    for number, line in lines:
        if line.startswith("---"):
            break
        match = _OBJECT.fullmatch(line)
        if match is None or (match[5] == "obstacle" and match[1] != "cube"):
            raise MapError(f"line {number} is cut off or is no object: {line[:60]!r}. Write `cube X Y Z obstacle`.")
        x, y, z = map(int, match.group(2, 3, 4))
        if match[5] != "obstacle":
            targets += 1
        elif 0 <= x < nx and 0 <= y < ny and 0 <= z < nz:
            cells[x, y, z] = OCCUPIED
        else:
            outside += 1
    else:
        raise MapError("is cut off: a 3D-MOS world has a line `---` after its objects. Write it again.")
    notes = [f"A 3D-MOS world: each of its cells is taken to be {_CELL_M * options.scale:g} m (--scale changes that)."]
    if outside or targets:
        notes.append(f"Left out {outside:,} obstacle cells that lie outside its grid, and {targets:,} search targets.")
    return resample(cells, even_edges(cells.shape, (0, 0, 0), _CELL_M), resolution_of(options), options).noting(*notes)
