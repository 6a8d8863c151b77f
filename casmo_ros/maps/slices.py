"""Horizontal slices of a map as a picture, to pick a start from."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Sequence

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from casmo_ros.errors import CasmoError
from casmo_ros.files import atomic_path
from casmo_ros.maps.describe import point_text
from casmo_ros.maps.voxel_map import VoxelMap

# In the order of the cell states, then the flyable cells.
_COLOURS = {"free": "#ffffff", "occupied": "#22262b", "unknown": "#b4b8bd", "the drone fits": "#9fd8f0"}
_SUFFIXES = (".png", ".jpg", ".jpeg", ".svg", ".pdf")
_WIDTH_IN = 12.0


def draw_slices(
    voxel_map: VoxelMap, flyable: np.ndarray, start: np.ndarray | None, path: str | Path, heights: Sequence[float] = ()
) -> None:
    """One panel a height. Without heights: four across the map, one of them through the start."""
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise CasmoError(f"{path}: is not a picture's name. End it in one of {', '.join(_SUFFIXES)}.")
    layers = _layers(voxel_map, start, heights)
    (x0, y0, z0), (x1, y1, _) = voxel_map.origin, voxel_map.high
    columns = min(2, len(layers))
    rows = math.ceil(len(layers) / columns)
    panel_in = float(np.clip(_WIDTH_IN / columns * (y1 - y0) / (x1 - x0), 1.5, 7)) + 0.6
    figure = Figure(figsize=(_WIDTH_IN, rows * panel_in + 0.5), constrained_layout=True)
    colours = ListedColormap(list(_COLOURS.values()))
    legend: list = [Patch(facecolor=colour, edgecolor="grey", label=name) for name, colour in _COLOURS.items()]
    for number, layer in enumerate(layers, 1):
        axes = figure.add_subplot(rows, columns, number)
        shown = np.where(flyable[:, :, layer], len(_COLOURS) - 1, voxel_map.cells[:, :, layer]).T
        axes.imshow(shown, colours, vmin=-0.5, vmax=3.5, origin="lower", extent=(x0, x1, y0, y1), interpolation="none")
        axes.set(title=f"z = {z0 + (layer + 0.5) * voxel_map.resolution:.2f} m", xlabel="x (m)", ylabel="y (m)")
        axes.grid(alpha=0.25)
        if start is not None and layer == voxel_map.index_of(start)[2]:
            legend += axes.plot(*start[:2], "*", color="#d9480f", markersize=14, label=f"start {point_text(start)}")
    figure.suptitle(" ")  # keeps a row free for the legend
    figure.legend(handles=legend, loc="upper center", ncol=len(legend), frameon=False, borderaxespad=0)
    with atomic_path(path) as temporary:
        figure.savefig(temporary, dpi=110)


def _layers(voxel_map: VoxelMap, start: np.ndarray | None, heights: Sequence[float]) -> list[int]:
    low, high, count = voxel_map.origin[2], voxel_map.high[2], voxel_map.cells.shape[2]
    for height in heights:
        if not low <= height <= high:
            raise CasmoError(f"the map has no slice at z = {height:g}. Choose heights from {low:.2f} to {high:.2f}.")
    if heights:
        return sorted({min(int((height - low) / voxel_map.resolution), count - 1) for height in heights})
    layers = (np.array([0.15, 0.38, 0.62, 0.85]) * count).astype(int)
    if start is not None and low <= start[2] < high:
        through_start = voxel_map.index_of(start)[2]
        layers[np.abs(layers - through_start).argmin()] = through_start
    return sorted(set(layers.tolist()))
