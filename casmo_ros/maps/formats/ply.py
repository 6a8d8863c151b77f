"""PLY clouds and meshes. trimesh refuses PCL's files and faces of mixed sizes, and plyfile is under the GPL."""

from __future__ import annotations

import re
import struct
from array import array
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from casmo_ros.errors import MapError
from casmo_ros.maps.formats.faces import mesh_surfaces
from casmo_ros.maps.formats.third_party import check_count, reading, spare_notes, unmarked_bytes
from casmo_ros.maps.grid import check_points
from casmo_ros.maps.surfaces import Surfaces
from casmo_ros.settings.maps import MapSettings

_NAMES = (
    "char int8,uchar uint8,short int16,ushort uint16,int int32,uint uint32,int64,uint64,float float32,double float64"
)
_CODES = {name: code for names, code in zip(_NAMES.split(","), "bBhHiIqQfd") for name in names.split()}
_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}
_INDICES = ("vertex_indices", "vertex_index")


class _Property(NamedTuple):
    name: str
    code: str  # as struct and NumPy write a type
    size_code: str  # of a list's length; empty for a single value


class _Element(NamedTuple):
    name: str
    rows: int
    properties: list[_Property]


def read_ply(path: Path, options: MapSettings) -> Surfaces:
    data = unmarked_bytes(path)
    end = re.search(rb"(?<=[\r\n])end_header[ \t]*" + (rb"\r\n?" if data[3:4] == b"\r" else rb"\r?\n"), data)
    if end is None:
        raise MapError("is cut off: its PLY header has no end_header line. Export it again.")
    with reading("PLY"):
        is_text, elements = _header(data[: end.start()].decode("ascii", "replace"))
        # Once its numbers are parsed, a text file is a binary one of doubles.
        body = np.fromstring(data[end.end() :], sep=" ").data.cast("B") if is_text else memoryview(data)[end.end() :]
        tables, at = {}, 0
        for element in elements:
            tables[element.name], at = _read(element, body, at)
        if is_text and at < len(body):
            raise MapError("holds more numbers than its header counts. Export it again.")
        if not {*"xyz"} <= {*tables.get("vertex", ())}:
            raise MapError("holds no points or triangles: it has no vertices with x, y and z. Export it again.")
        vertices = np.column_stack([tables["vertex"][axis] for axis in "xyz"])
        return replace(mesh_surfaces(vertices, *_faces(tables)), notes=spare_notes(bytes(body[at:])))


def _header(text: str) -> tuple[bool, list[_Element]]:
    lines = [line.lower().split() for line in text.splitlines() if line.strip()]
    form = next(words[1] for words in lines if words[0] == "format")
    elements: list[_Element] = []
    for key, *words in lines:
        if key == "element":
            elements.append(_Element(words[0], int(words[1]), []))
            check_points(elements[-1].rows, "points or faces")
        elif key == "property":
            codes = [
                _ORDERS[form] + ("d" if form == "ascii" else _CODES[name]) for name in words[:-1] if name != "list"
            ]
            elements[-1].properties.append(_Property(words[-1], codes[-1], codes[0] * (words[0] == "list")))
    return form == "ascii", [element for element in elements if element.rows > 0 and element.properties]


def _read(element: _Element, body: memoryview, at: int) -> tuple[dict[str, np.ndarray], int]:
    """Each property's values, with a list's lengths under `NAME size`, and where the next element begins."""
    first_row, _ = _read_rows(element, body, at, 1)
    fields: list[tuple] = []
    for name, code, size_code in element.properties:
        fields += [(f"{name} size", size_code), (name, code, first_row[name].shape)] if size_code else [(name, code)]
    row = np.dtype([(str(number), *field[1:]) for number, field in enumerate(fields)])  # names may repeat
    rows = np.frombuffer(body[at:], row, min(element.rows, (len(body) - at) // row.itemsize))
    table = {field[0]: rows[str(number)] for number, field in enumerate(fields)}
    if any((column != column[0]).any() for name, column in table.items() if name.endswith(" size")):
        return _read_rows(element, body, at, element.rows)
    check_count(len(rows), element.rows, f"{element.name} rows")
    return table, at + rows.nbytes


def _read_rows(element: _Element, body: memoryview, at: int, count: int) -> tuple[dict[str, np.ndarray], int]:
    """The slow way, for lists of mixed lengths."""
    table = {name + ending: array("d") for name, _, _ in element.properties for ending in ("", " size")}
    for row in range(count):
        try:
            for name, code, size_code in element.properties:
                size = int(struct.unpack_from(size_code, body, at)[0]) if size_code else 1
                at += struct.calcsize(size_code)
                table[f"{name} size"].append(size)
                table[name].extend(struct.unpack_from(f"{code[0]}{size}{code[1]}", body, at))
                at += size * struct.calcsize(code)
        except struct.error:
            check_count(row, element.rows, f"{element.name} rows")
    return {name: np.array(values) for name, values in table.items()}, at


def _faces(tables: dict[str, dict[str, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    sizes, corners = [np.empty(0)], [np.empty(0)]
    for kind in sorted({"face", "tristrips"} & {*tables}):
        name = next((name for name in _INDICES if name in tables[kind]), None)
        if name is None:
            raise MapError("has faces without `vertex_indices`. Export it again.")
        lengths, indices = tables[kind][f"{name} size"], tables[kind][name].ravel()
        if kind == "tristrips":  # -1 parts one strip from the next
            indices = np.insert(indices.astype(np.int64), np.cumsum(lengths, dtype=np.int64), -1)
            triples = np.column_stack([indices[:-2], indices[1:-1], indices[2:]])
            indices = triples[(triples >= 0).all(axis=1)].ravel()
            lengths = np.full(len(indices) // 3, 3)
        sizes.append(lengths)
        corners.append(indices)
    return np.concatenate(sizes).astype(np.int64), np.concatenate(corners).astype(np.int64)
