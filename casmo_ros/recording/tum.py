"""Paths in TUM's text format, which evo reads: a line a pose, as time x y z qx qy qz qw."""

from __future__ import annotations

from pathlib import Path
from typing import Sequence

import numpy as np

from casmo_ros.errors import CasmoError
from casmo_ros.files import read_text, write_text


def write_tum(path: Path, rows: Sequence[Sequence[float]]) -> None:
    write_text(path, "".join(" ".join(f"{value:.4f}" for value in row) + "\n" for row in rows))


def read_tum(path: Path) -> np.ndarray:
    lines = [line.split() for line in read_text(path).splitlines() if line.strip() and not line.startswith("#")]
    try:
        return np.array(lines, float).reshape(len(lines), 8)
    except ValueError:
        raise CasmoError(f"{path}: is not a path of eight numbers a line. Restore it, or delete it.") from None
