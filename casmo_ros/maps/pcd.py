"""PCL's point clouds: ascii, binary and binary_compressed."""

from __future__ import annotations

import io
import re
from pathlib import Path

import numpy as np
from pypcd4 import PointCloud

from casmo_ros.errors import MapError
from casmo_ros.maps.grid import check_points
from casmo_ros.maps.surfaces import Surfaces
from casmo_ros.maps.third_party import reading, unmarked_bytes
from casmo_ros.settings.maps import MapSettings

_HEAD_BYTES = 65_536
_MAX_VALUES_A_POINT = 10_000
_NEEDED = ("FIELDS", "SIZE", "TYPE", "COUNT", "WIDTH", "POINTS", "DATA")


def read_pcd(path: Path, options: MapSettings) -> Surfaces:
    with reading("PCD"):
        header, data_offset = _header(unmarked_bytes(path, _HEAD_BYTES))
        count = int(header["POINTS"])
        check_points(count, "points")
        if sum(map(int, header["COUNT"].split())) > _MAX_VALUES_A_POINT or not {*"xyz"} <= {*header["FIELDS"].split()}:
            raise MapError(f"has the fields {header['FIELDS']!r}, which are not a cloud's x, y and z. Export it again.")
        body = unmarked_bytes(path)[data_offset:]
        if header["DATA"] == "ascii":  # pypcd4 takes exactly one space between values
            body = b"\n".join(b" ".join(line.split()) for line in io.BytesIO(body))
        lines = "".join(f"{key} {header[key]}\n" for key in _NEEDED)
        rows = np.atleast_1d(PointCloud.from_fileobj(io.BytesIO(lines.encode() + body)).pc_data)  # type: ignore[arg-type]
    if len(rows) != count:
        raise MapError(f"is cut off or damaged: it holds {len(rows):,} points of {count:,}. Export it again.")
    with reading("PCD"):
        return Surfaces(points=np.column_stack([rows[axis] for axis in "xyz"]))


def _header(head: bytes) -> tuple[dict[str, str], int]:
    """The header, with the lines that PCL lets a file leave out, and where the data begin."""
    end = re.search(rb"^DATA[ \t].*\n", head, re.MULTILINE)
    if end is None:
        raise MapError("is cut off: its PCD header has no DATA line. Export it again.")
    rows = [line.split() for line in head[: end.end()].decode("ascii", "replace").splitlines()]
    header = {words[0]: " ".join(words[1:]) for words in rows if words}
    header.setdefault("COUNT", " ".join("1" for _ in header["FIELDS"].split()))
    if "POINTS" not in header:
        header["POINTS"] = str(int(header["WIDTH"]) * int(header.get("HEIGHT", 1)))
    header.setdefault("WIDTH", header["POINTS"])
    return header, end.end()
