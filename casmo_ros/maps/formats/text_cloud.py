"""Clouds as rows of text: XYZ, CSV, PTS and the like, as scanners, CloudCompare and spreadsheets save them."""

from __future__ import annotations

import itertools
import os
import re
from array import array
from pathlib import Path
from typing import Iterable, NamedTuple

import numpy as np

from casmo_ros.errors import MapError
from casmo_ros.files import text_encoding
from casmo_ros.maps.formats.third_party import check_count
from casmo_ros.maps.grid import MAX_POINTS, check_points
from casmo_ros.maps.surfaces import Surfaces
from casmo_ros.settings.maps import MapSettings

_HEAD_LINES, _TITLE_LINES = 2000, 50
_NUMBER = re.compile(r"(?i)[-+]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?|nan|inf)")
_COMMENTS = ("#", "//", "%")
_SEMICOLONS = "With decimal commas, separate the columns by semicolons."
_UNITS_M = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}
_AXES = ("x|east(?:ing)?|e|points?[:_ ]0", "y|north(?:ing)?|n|points?[:_ ]1", "z|elev(?:ation)?|height|h|points?[:_ ]2")
_COLUMN = r"(?:(?:pos(?:ition)?|points?|coord|cartesian)[._ ]?)?(?:%s)(?:[-_ ]?coord\w*)?[ _]*(?:[(\[/_ ](\w+)[)\]]?)?"


class _Layout(NamedTuple):
    first: int  # the first row's line, from 0
    delimiter: str | None  # None is any white space
    width: int


def looks_like_cloud(head: str) -> bool:
    return _layout([_plain(line) for line in head.splitlines()[:_HEAD_LINES]]) is not None


def read_text_cloud(path: Path, options: MapSettings) -> Surfaces:
    with open(path, "rb") as file:
        encoding = text_encoding(file.read(4))
        file.seek(-4, os.SEEK_END)
        ends_in_a_row = not file.read().rstrip(b"\0\x1a").endswith((b"\n", b"\r"))
    with open(path, encoding=encoding, errors="replace") as text:
        lines = map(_plain, text)
        head = list(itertools.islice(lines, _HEAD_LINES))
        layout = _layout(head)
        if layout is None:
            raise MapError("has no rows of x, y and z. Export it again.")
        titles, rows = head[: layout.first], [_cells(line, layout.delimiter) for line in head[layout.first :]]
        rows = [row for row in rows if len(row) >= layout.width]
        columns, units, notes = _columns(titles, rows, layout)
        _check_commas([row[column] for row in rows for column in columns if column < len(row)])
        points = _points(itertools.chain(head[layout.first :], lines), layout, columns, titles, ends_in_a_row)
    if set(units) != {"m"}:
        notes.append(f"Its header gives lengths in {units[0]}, which were turned into metres.")
    return Surfaces(points=points * [_UNITS_M[unit] for unit in units], notes=tuple(notes))


def _plain(line: str) -> str:
    if not line.isascii():
        line = line.replace("\N{MINUS SIGN}", "-").replace("\N{NO-BREAK SPACE}", " ")
    return line.strip(" \r\n\x1a")


def _cells(line: str, delimiter: str | None) -> list[str]:
    if '"' in line:  # a quoted comma is a decimal one
        line = re.sub(r'"([^"]*)"', lambda quoted: quoted[1].replace(",", "."), line)
    return line.split(delimiter)


def _layout(lines: list[str]) -> _Layout | None:
    """From the first line with three numbers, if the lines after it are mostly such rows too."""

    def is_row(line: str, delimiter: str | None) -> bool:
        cells = [cell.strip() for cell in _cells(line, delimiter) if cell.strip()]
        numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
        return numbers >= max(3, len(cells) / 2) and not line.startswith(_COMMENTS) and "[" not in line

    for first, line in enumerate(lines[:_TITLE_LINES]):
        following = [later for later in lines[first : first + 20] if later.strip(",;\t")]
        # Commas come last, since beside another delimiter they are decimal commas.
        for delimiter in (";", "|", "\t", None, ","):
            if delimiter is None and ", " in line:
                continue
            if is_row(line, delimiter) and sum(is_row(later, delimiter) for later in following) > 0.7 * len(following):
                return _Layout(first, delimiter, len(_cells(line.rstrip(delimiter), delimiter)))
    return None


def _columns(titles: list[str], rows: list[list[str]], layout: _Layout) -> tuple[list[int], list[str], list[str]]:
    """Where x, y and z stand, their units, and what was assumed."""
    for title in reversed(titles):
        title = re.sub(r"^(?:#|//|%) *|\s+(?=[(\[])", "", title.lower())
        names = [name.strip() for name in _cells(title, layout.delimiter)]
        if len(names) < 3:  # NumPy's header need not have the rows' delimiter
            names = re.split(r"[,;\s]+", title)
        names = names[names[0].endswith(":") :]  # `# columns: x y z`
        found = [_named(names, axis) for axis in _AXES]
        if all(found):
            columns, units = zip(*filter(None, found))
            if layout.delimiter == "," and layout.width > len(names) + 1 and "." not in "".join(rows[0]):
                raise MapError(f"has {layout.width} values in a row for {len(names)} columns. {_SEMICOLONS}")
            shift = len(names) == layout.width - 1 and _counts_up(rows)  # R names no column for its row numbers
            return [column + shift for column in columns], list(units), []
        if any(re.fullmatch(r"lat(itude)?\b.*", name) for name in names):
            raise MapError("gives latitude and longitude. Export it in metres, in a local or projected system.")
    numeric = [column for column in range(layout.width) if _NUMBER.fullmatch(rows[0][column].strip())]
    if len(numeric) > 3 and numeric[0] == 0 and _counts_up(rows):
        numeric = numeric[1:]
    notes = [f"No header names x, y and z, so they were taken from column {numeric[0] + 1} on."]
    return numeric[:3], ["m"] * 3, notes if numeric[0] else []


def _named(names: list[str], axis: str) -> tuple[int, str] | None:
    """The column and its unit. Earlier spellings win: `n` beside `y` is a row's number."""
    for spelling, (column, name) in itertools.product(axis.split("|"), enumerate(names)):
        match = re.fullmatch(_COLUMN % spelling, name)
        if match:
            unit = re.sub(r"^met(er|re)s?$", "m", match[1] or "m").replace("feet", "ft").replace("inch", "in")
            if unit in _UNITS_M:
                return column, unit
    return None


def _counts_up(rows: list[list[str]]) -> bool:
    """Whether the first column numbers the rows."""
    words = [row[0].strip() for row in rows]
    return len(words) > 3 and all(map(str.isdecimal, words)) and all(int(a) < int(b) for a, b in zip(words, words[1:]))


def _check_commas(cells: list[str]) -> None:
    with_comma = [cell.strip() for cell in cells if "," in cell]
    thousands = all(re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell) for cell in with_comma)
    if with_comma and thousands and any(re.fullmatch(r"\s*[-+]?\d{3}\s*", cell) for cell in cells):
        raise MapError(f"has numbers such as {with_comma[0]}, which are ambiguous. Save them without separators.")


def _points(
    lines: Iterable[str], layout: _Layout, columns: list[int], titles: list[str], ends_in_a_row: bool
) -> np.ndarray:
    values, (x, y, z) = array("d"), columns
    # In PTS, a line with one number says how many points follow, and a file may hold several scans.
    promised = int(titles[-1]) if titles and titles[-1].strip().isdecimal() else None
    decimal = "." if layout.delimiter == "," else ","
    number, cells = 0, []
    for number, line in enumerate(lines, layout.first + 1):
        cells = _cells(line.replace(decimal, "."), layout.delimiter)
        try:
            values.extend((float(cells[x]), float(cells[y]), float(cells[z])))
        except (ValueError, IndexError):
            if promised is not None and line.strip().isdecimal():
                promised += int(line)
            elif not (line in titles or line.startswith(_COMMENTS) or _is_blank(cells, columns)):
                raise MapError(
                    f"line {number}, {line[:60]!r}, has no x, y and z. Mend the row, or delete it."
                ) from None
            cells = []
        if len(cells) > layout.width and layout.delimiter == "," and "." not in line and any(cells[layout.width :]):
            raise MapError(f"line {number} has {len(cells)} values for {layout.width} columns. {_SEMICOLONS}")
        if len(values) > 3 * MAX_POINTS:
            check_points(len(values) // 3, "points or more")
    if ends_in_a_row and 0 < len(cells) < layout.width:
        raise MapError(
            f"is cut off: its last line, {number}, has {len(cells)} values of {layout.width}. Copy it again."
        )
    if promised is not None:
        check_count(len(values) // 3, promised, "points")
    return np.frombuffer(values).reshape(-1, 3)


def _is_blank(cells: list[str], columns: list[int]) -> bool:
    return not any(cell.strip() for cell in (cells if len(cells) <= max(columns) else map(cells.__getitem__, columns)))
