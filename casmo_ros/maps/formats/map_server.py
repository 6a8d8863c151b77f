"""The 2D maps of ROS's map_server: a YAML file and an image, extruded from the floor to a height."""

from __future__ import annotations

import math
import os
import re
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

from casmo_ros.errors import MapError
from casmo_ros.geometry import rotation_rpy
from casmo_ros.maps.formats.third_party import reading
from casmo_ros.maps.formats.typed_yaml import Entry
from casmo_ros.maps.grid import check_cells, resolution_of
from casmo_ros.maps.resample import DANGER, even_edges, resample
from casmo_ros.maps.voxel_map import FREE, OCCUPIED, UNKNOWN, VoxelMap
from casmo_ros.settings.maps import MapSettings

_UNKNOWN_GREY = 205  # what map_saver writes for unknown space
_DEFAULT_THRESHOLDS = {"free_thresh": 0.196, "occupied_thresh": 0.65}
_NEGATE = {"0": False, "false": False, "1": True, "true": True}


def read_map_server(path: Path, options: MapSettings) -> VoxelMap:
    fields = Entry.from_file(path).fields()
    for key in ("image", "resolution", "origin"):
        if key not in fields:
            raise MapError(f"has no `{key}`. A map_server file needs image, resolution and origin.")
    if options.up_axis not in ("auto", "z"):
        raise MapError("is a 2D map, which has no up axis. Leave --up-axis out.")
    pixel_m, (x, y, yaw) = fields["resolution"].number(), fields["origin"].numbers(3)
    if pixel_m < 1e-4:
        raise fields["resolution"].error("must be the positive width of a pixel in metres")
    image, notes = _find_image(path.parent, fields["image"].text())
    grey, opaque = _read_image(image)
    states = _state_of_each_grey(fields)
    if states[_UNKNOWN_GREY] == FREE and (grey == _UNKNOWN_GREY).any():
        states[_UNKNOWN_GREY] = UNKNOWN
        notes.append(
            f"Warning: its free_thresh would make {np.count_nonzero(grey == _UNKNOWN_GREY):,} grey ({_UNKNOWN_GREY}) "
            "pixels free. That grey means unknown, so they stay unknown."
        )
    plan, corner = np.where(opaque, states[grey], np.uint8(UNKNOWN))[::-1].T, np.array([x, y])
    if abs(yaw) > 1e-9:
        plan, shift = _turned(plan, yaw)
        corner += shift * pixel_m
    edges = [*even_edges(plan.shape, corner, pixel_m), np.array([0, options.height_m / options.scale])]
    return resample(plan[:, :, None], edges, resolution_of(options), options).noting(
        f"A 2D map: taken to be the same from the floor up to {options.height_m:g} m (--height). It lacks what the "
        "laser passed over or under, such as table tops and lamps: add --keep-out boxes for those.",
        *notes,
    )


def _find_image(folder: Path, name: str) -> tuple[Path, list[str]]:
    """A map that was copied from another computer may still name that one's folder."""
    if os.path.isfile(folder / name):
        return folder / name, []
    parts = [part for part in re.split(r"[/\\]", name) if part]
    places = [Path(os.path.expanduser(name))] if name.startswith("~") else []
    places += [folder.joinpath(*parts[first:]) for first in range(len(parts))]
    places += [path for path in sorted(folder.iterdir()) if [path.name.lower()] == [p.lower() for p in parts[-1:]]]
    for place in filter(os.path.isfile, places):
        return place, [f"It names the image {name}, which is not there, so {place} was read."]
    raise MapError(f"names the image {name}, which is not there. Put it beside this file, or mend the `image` line.")


def _read_image(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's grey from 0 to 255, and whether it is opaque."""
    with reading(f"a map with the image {path.name}"), Image.open(path) as image:
        check_cells(image.width * image.height)
        if image.mode.startswith("I"):
            return (np.asarray(image) // 257).astype(np.uint8), np.array(True)
        if image.mode == "L" and "transparency" not in image.info:
            return np.asarray(image), np.array(True)
        pixels = np.asarray(image.convert("RGBA"))
        return (pixels[..., :3].sum(axis=2, dtype=np.uint16) // 3).astype(np.uint8), pixels[..., 3] == 255


def _state_of_each_grey(fields: dict[str, Entry]) -> np.ndarray:
    free, occupied = (fields[key].number() if key in fields else usual for key, usual in _DEFAULT_THRESHOLDS.items())
    if not 0 <= free <= occupied <= 1:
        raise MapError(f"has thresholds {free:g} and {occupied:g}. Keep 0 <= free_thresh <= occupied_thresh <= 1.")
    mode, negate = (
        fields[key].text().lower() if key in fields else usual for key, usual in (("mode", "trinary"), ("negate", "0"))
    )
    if mode not in ("trinary", "scale", "raw"):
        raise fields["mode"].error(f"must be trinary, scale or raw, not {mode!r}")
    if negate not in _NEGATE:
        raise fields["negate"].error(f"must be 0 or 1, not {negate!r}")
    greys = np.arange(256)
    if mode == "raw":  # the grey is a percentage
        chance = np.where(greys <= 100, greys / 100, math.nan)
    else:
        chance = greys / 255 if _NEGATE[negate] else 1 - greys / 255
    return np.select([chance > occupied, chance < free], [OCCUPIED, FREE], UNKNOWN).astype(np.uint8)


def _turned(plan: np.ndarray, yaw: float) -> tuple[np.ndarray, np.ndarray]:
    """The plan turned about its corner, and its new low corner in pixels. Walls grow by a pixel, so none breaks."""
    rotation = rotation_rpy(0, 0, yaw)[:2, :2]
    corners = np.array([[0, 0], [1, 0], [0, 1], [1, 1]]) * plan.shape @ rotation.T
    low = corners.min(axis=0)
    shape = np.ceil(corners.max(axis=0) - low - 1e-6)
    check_cells(shape.prod())
    grown = ndimage.maximum_filter(DANGER[plan], 3, mode="constant", cval=DANGER[UNKNOWN])
    offset = rotation.T @ (low + 0.5) - 0.5
    turned = ndimage.affine_transform(
        grown, rotation.T, offset, tuple(shape.astype(int)), order=0, cval=DANGER[UNKNOWN]
    )
    return DANGER[turned], low
