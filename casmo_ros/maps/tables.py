"""Tables of numbers in CSV, as people and spreadsheets save them."""

from __future__ import annotations

import csv
import io
import itertools
import math
import re
from pathlib import Path
from typing import Callable, Iterator, Sequence

import numpy as np

from casmo_ros.errors import CasmoError
from casmo_ros.files import read_text
from casmo_ros.maps.decimal_commas import number_parser

MAX_ROWS = 1_000_000
_DELIMITERS = (",", ";", "\t", "|", " ")
_TITLE_ROWS = 20
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]$|N/A$|#+$)")  # but not a spreadsheet's #DIV/0! or ####


def read_table(path: str | Path, required: Sequence[str], optional: Sequence[str] = ()) -> dict[str, np.ndarray]:
    """Columns by their lower-case names. An optional column that the file lacks is left out; its blank cells are NaN.

    The header may stand below a title, in any case and order, and other columns are ignored. Without a header, the
    columns are `required`, then `optional`.
    """
    text = read_text(path)
    try:
        if text.count("\n") > MAX_ROWS:
            raise ValueError(f"has over {MAX_ROWS:,} rows. Space the entries more coarsely, or crop the area")
        delimiter, header_line, names = _layout(text, required, optional)
        wanted = {name: names.index(name) for name in (*required, *optional) if name in names}
        parse, rows = number_parser(text), []
        for line, cells in _rows(text, delimiter):
            if line > header_line:
                _check_width(line, cells, len(names), delimiter)
                rows.append(_numbers(line, cells, wanted, required, parse))
        if not rows:
            raise ValueError(f"has a header but no rows. Add rows of {', '.join(required)}")
    except (ValueError, csv.Error) as cause:
        raise CasmoError(f"{path}: {cause}.") from None
    return dict(zip(wanted, np.array(rows, dtype=float).T))


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Line numbers and cells of the rows that are neither blank nor comments."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        cells = [cell.strip() for cell in row]
        if any(cells) and not _COMMENT.match(cells[0]):
            yield reader.line_num, cells


def _layout(text: str, required: Sequence[str], optional: Sequence[str]) -> tuple[str, int, list[str]]:
    """The delimiter, the header's line (0 for none) and the name of each column."""
    known = [*required, *optional]
    for delimiter in _DELIMITERS:
        for line, cells in itertools.islice(_rows(text, delimiter), _TITLE_ROWS):
            names = [re.sub(r"[\s-]+", "_", cell.lower()) for cell in cells]
            if set(required) <= set(names):
                _check_names(line, names, known)
                return delimiter, line, names
    # Commas come late here, since beside another delimiter they are decimal commas.
    for delimiter in (";", "\t", "|", ",", " "):
        _, cells = next(_rows(text, delimiter), (0, []))
        cells = [cell for cell in cells if cell]
        if len(required) <= len(cells) <= len(known) and all(re.fullmatch(r"[-+\u2212\d.,eE]+", c) for c in cells):
            return delimiter, 0, known[: len(cells)]
    cause = "has no header that names its columns" if text.strip() else "is empty"
    raise ValueError(f"{cause}. Begin it with the row {','.join(required)}")


def _check_names(line: int, names: list[str], known: list[str]) -> None:
    for name in names:
        if name in known and names.count(name) > 1:
            raise ValueError(f"line {line} names the column {name} twice. Keep one")
        # Ignoring `yaw (deg)` as some other column would silently drop the user's values.
        alike = [column for column in known if column.split("_")[0] == re.split(r"[\W_]", name)[0]]
        if alike and not set(alike) & set(names):
            raise ValueError(f"line {line} has the column {name!r}. Call it {' or '.join(alike)}, in that unit")


def _check_width(line: int, cells: list[str], width: int, delimiter: str) -> None:
    if any(cells[width:]):
        remedy = "With decimal commas, separate the columns by semicolons" if delimiter == "," else "Mend the row"
        raise ValueError(f"line {line} has {len(cells)} values for {width} columns. {remedy}")


def _numbers(
    line: int, cells: list[str], wanted: dict[str, int], required: Sequence[str], parse: Callable[[str], float]
) -> list[float]:
    numbers = []
    for name, column in wanted.items():
        cell = cells[column] if column < len(cells) else ""
        if not cell and name in required:
            raise ValueError(f"line {line} has no {name}. Fill it in, or delete the row")
        try:
            numbers.append(parse(cell) if cell else math.nan)
        except ValueError as cause:
            raise ValueError(f"line {line}: {name} {cause}") from None
        if cell and not math.isfinite(numbers[-1]):
            raise ValueError(f"line {line}: {name} must be a finite number, not {cell!r}")
    return numbers
