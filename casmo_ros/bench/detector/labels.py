"""Labelled pictures, whatever their format, and finding the files of a data set."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import NamedTuple, Sequence

import numpy as np
from PIL import Image

from casmo_ros.errors import CasmoError
from casmo_ros.perception.images import ImageError, read_picture

PICTURE_SUFFIXES = (".jpg", ".jpeg", ".png", ".bmp", ".webp", ".tif", ".tiff")
_TRAINING = re.compile(r"(?<![a-z])train(ing)?(?![a-z])", re.IGNORECASE)
_EXIF_ORIENTATION = 0x0112
# The orientations that swap rows and columns, and whether x and y then run backwards.
_SIDEWAYS = {5: (False, False), 6: (True, False), 7: (True, True), 8: (False, True)}


class LabelsError(CasmoError):
    code = "bad_labels"


class Thing(NamedTuple):
    label: str
    box: tuple[float, float, float, float]  # left, top, width and height
    is_crowd: bool = False  # a region of many, which need not be found and in which no detection is false


class LabelledPicture(NamedTuple):
    path: Path
    things: list[Thing]
    size: tuple[float, float] | None  # the width and height to which the boxes refer, if the labels say
    is_relative: bool = False  # boxes are shares of the upright picture

    def read(self) -> tuple[np.ndarray, list[Thing]]:
        """The upright picture, and the things in its pixels."""
        rgb = read_picture(self.path)
        height, width = rgb.shape[:2]
        things, (across, down) = self.things, (1, 1) if self.is_relative else self.size or (width, height)
        if not self.is_relative and not _is_same_shape(across, down, width, height):
            backwards = _SIDEWAYS.get(_orientation(self.path))
            if backwards is None or not _is_same_shape(down, across, width, height):
                raise ImageError(f"{self.path}: is {width} x {height}, but was labelled at {across:g} x {down:g}.")
            across, down = down, across  # it was labelled as it is stored, on its side
            things = [thing._replace(box=_upright(thing.box, across, down, *backwards)) for thing in things]
        scale = np.array([width / across, height / down] * 2)
        return rgb, [thing._replace(box=tuple((scale * thing.box).tolist())) for thing in things]


class DataSet(NamedTuple):
    pictures: list[LabelledPicture]
    notes: list[str]  # on what was left out or assumed


def files_under(folder: Path) -> list[Path]:
    """Links are followed, once. Hidden files and a Mac's archive folder are left out."""
    files, visited = [], set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        if os.path.realpath(parent) in visited:
            folders.clear()
            continue
        visited.add(os.path.realpath(parent))
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        files += [Path(parent, name) for name in sorted(names) if not name.startswith(".")]
    return files


def is_picture(path: Path) -> bool:
    return path.suffix.lower() in PICTURE_SUFFIXES


def is_training(name: Path) -> bool:
    return bool(_TRAINING.search(str(name)))


def nearest(candidates: Sequence[Path], to: Path) -> list[Path]:
    """Those that share most folders with it."""
    depths = [len(Path(os.path.commonpath([path, to])).parts) for path in candidates]
    return [path for path, depth in zip(candidates, depths) if depth == max(depths)]


def counted(what: str, examples: Sequence[object]) -> list[str]:
    """A note, unless there is nothing to note."""
    return [f"{what}: {len(examples)}, such as {examples[0]}"] if examples else []


def _is_same_shape(across: float, down: float, width: int, height: int) -> bool:
    return abs(across / down * height / width - 1) < 0.02


def _orientation(path: Path) -> int:
    try:
        with Image.open(path) as picture:
            return int(picture.getexif().get(_EXIF_ORIENTATION, 1))
    except (OSError, ValueError, Image.DecompressionBombError):
        return 1


def _upright(
    box: Sequence[float], across: float, down: float, x_backwards: bool, y_backwards: bool
) -> tuple[float, float, float, float]:
    y, x, height, width = box
    return across - x - width if x_backwards else x, down - y - height if y_backwards else y, width, height
