"""PCL's point clouds: ascii, binary and binary_compressed."""

from __future__ import annotations

import io
import re
import struct
from pathlib import Path

import numpy as np
from pypcd4 import PointCloud

from casmo_ros.errors import MapError
from casmo_ros.maps.formats.third_party import check_count, reading, spare_notes, unmarked_bytes
from casmo_ros.maps.grid import check_points
from casmo_ros.maps.surfaces import Surfaces
from casmo_ros.settings.maps import MapSettings

_HEAD_BYTES = 65_536
_MAX_VALUES_A_POINT = 10_000


def read_pcd(path: Path, options: MapSettings) -> Surfaces:
    with reading("PCD"):
        header, data_offset = _header(unmarked_bytes(path, _HEAD_BYTES))
        count, kind = int(header["POINTS"][0]), header["DATA"][0]
        check_points(count, "points")
        if sum(map(int, header["COUNT"])) > _MAX_VALUES_A_POINT or not {*"xyz"} <= {*header["FIELDS"]}:
            fields = " ".join(header["FIELDS"])
            raise MapError(f"has the fields {fields!r}, which are not a cloud's x, y and z. Export it again.")
        if kind not in ("ascii", "binary", "binary_compressed"):
            raise MapError(f"has DATA {kind}, which casmo does not read. Save it as binary.")
        body = unmarked_bytes(path)[data_offset:]
        if not count:
            return Surfaces()
        return _from_text(header, body, count) if kind == "ascii" else _from_binary(header, body, count)


def _from_text(header: dict[str, list[str]], body: bytes, count: int) -> Surfaces:
    """Only x, y and z are parsed, as doubles: colours and far coordinates often do not fit their declared types."""
    widths = [int(width) for width in header["COUNT"]]
    rows = [line for line in body.splitlines() if line.strip(b" \t\0\x1a")]
    check_count(len(rows), count, "points")
    if len(rows[0].split()) < sum(widths):  # padding has no text
        widths = [width * (name != "_") for name, width in zip(header["FIELDS"], widths)]
    columns = [sum(widths[: header["FIELDS"].index(axis)]) for axis in "xyz"]
    return Surfaces(points=np.loadtxt(rows, usecols=columns, ndmin=2))


def _from_binary(header: dict[str, list[str]], body: bytes, count: int) -> Surfaces:
    # pypcd4 takes neither fields of one name, as padding is, nor those of no values.
    listed = enumerate(zip(header["FIELDS"], header["SIZE"], header["TYPE"], header["COUNT"]))
    fields = [(name if name in ("x", "y", "z") else f"other{n}", *rest) for n, (name, *rest) in listed if int(rest[2])]
    point_bytes, spare = sum(int(size) * int(width) for _, size, _, width in fields), b""
    if header["DATA"] == ["binary"]:
        check_count(min(len(body) // point_bytes, count), count, "points")
        spare = body[count * point_bytes :]
    else:
        packed_bytes, plain_bytes = struct.unpack_from("<II", body)
        check_count(min(len(body) - 8, packed_bytes), packed_bytes, "bytes")
        check_count(plain_bytes // point_bytes, count, "points")
    lines = [f"{key} {' '.join(values)}" for key, values in zip(("FIELDS", "SIZE", "TYPE", "COUNT"), zip(*fields))]
    plain = "\n".join([*lines, f"WIDTH {count}", f"POINTS {count}", f"DATA {header['DATA'][0]}", ""]).encode()
    rows = np.atleast_1d(PointCloud.from_fileobj(io.BytesIO(plain + body)).pc_data)  # type: ignore[arg-type]
    return Surfaces(points=np.column_stack([rows[axis] for axis in "xyz"]), notes=spare_notes(spare))


def _header(head: bytes) -> tuple[dict[str, list[str]], int]:
    """The header, with the lines that PCL lets a file leave out, and where the data begin."""
    end = re.search(rb"^DATA[ \t].*\n", head, re.MULTILINE)
    if end is None:
        raise MapError("is cut off: its PCD header has no DATA line. Export it again.")
    rows = [line.split() for line in head[: end.end()].decode("ascii", "replace").splitlines()]
    header = {words[0]: words[1:] for words in rows if words}
    header["FIELDS"], header["DATA"] = ([word.lower() for word in header[key]] for key in ("FIELDS", "DATA"))
    header.setdefault("COUNT", ["1"] * len(header["FIELDS"]))
    if "POINTS" not in header:
        header["POINTS"] = [str(int(header["WIDTH"][0]) * int(header.get("HEIGHT", "1")[0]))]
    return header, end.end()
