"""A picture of a plan from above, after the paper's Fig. 1: subgoals and tree, then selection and route."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Sequence

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from casmo_ros.errors import CasmoError
from casmo_ros.files import atomic_path
from casmo_ros.maps.voxel_map import FREE, OCCUPIED, VoxelMap
from casmo_ros.planning.plan import Plan
from casmo_ros.planning.team_plan import TeamPlan, color_of

_FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_SHADES = ListedColormap(["#ffffff", "#ddd3c0", "#4a4a4a", "#e9edf2"])  # open, low things, high things, unknown
_BLUE, _ORANGE, _GREEN, _PINK = "#1f66b3", "#f0a030", "#2e9147", "#e0218a"


def check_picture_path(path: str | Path) -> None:
    if Path(path).suffix.lower() not in _FORMATS:
        raise CasmoError(f"{path}: is not the name of a picture. End it in {', '.join(_FORMATS)}.")


def draw_plan(
    voxel_map: VoxelMap,
    plan: Plan,
    path: str | Path,
    flown: np.ndarray | None = None,
    targets: Sequence[tuple[str, Sequence[float]]] = (),
) -> None:
    """`flown` is the real track [n, 3], and `targets` are labels with their positions."""
    check_picture_path(path)
    shades = _shades(voxel_map, [plan])
    low, high = _known_box(voxel_map, shades)
    width_m, depth_m = high - low
    stacked = width_m > 1.8 * depth_m
    height = 24 * depth_m / width_m + 2 if stacked else min(6.2 * depth_m / width_m, 11) + 1.6
    figure = Figure((13, height), dpi=110, constrained_layout=True)
    panels = figure.subplots(*((2, 1) if stacked else (1, 2)))
    for axes in panels:
        _draw_map(axes, voxel_map, shades)
    _draw_tree(panels[0], plan)
    _draw_route(panels[1], plan)
    if flown is not None and len(flown):
        panels[1].plot(*np.asarray(flown)[:, :2].T, color=_BLUE, linewidth=1.6, label="flown", zorder=4)
    for label, position in targets:
        panels[1].plot(*position[:2], "*", color="gold", markeredgecolor="black", markersize=16, zorder=6)
        box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.85, "linewidth": 0}
        text = label.replace("$", r"\$")
        panels[1].annotate(text, tuple(position[:2]), (9, 7), textcoords="offset points", bbox=box, zorder=6)
    figure.legend(loc="lower center", ncol=8, frameon=False, bbox_to_anchor=(0.5, -0.3 / height))
    with atomic_path(path) as temporary:
        figure.savefig(temporary, bbox_inches="tight")


def draw_team_plan(voxel_map: VoxelMap, plan: TeamPlan, path: str | Path) -> None:
    """The routes alone, since each drone has a tree of its own."""
    check_picture_path(path)
    shades = _shades(voxel_map, plan.drones)
    low, high = _known_box(voxel_map, shades)
    figure = Figure((13, min(12 * (high - low)[1] / (high - low)[0], 10) + 1.2), dpi=110, constrained_layout=True)
    axes = figure.subplots()
    _draw_map(axes, voxel_map, shades)
    for number, (name, own) in enumerate(zip(plan.names, plan.drones)):
        color, (line, hovers) = color_of(number), _line_and_views(own)
        axes.plot(*line.T, color=color, linewidth=1.6, label=f"{name}: {own.describe_views()}")
        _draw_headings(axes, hovers, color, 0.55)
        axes.plot(*hovers[:, :2].T, ".", color=color, markersize=7, zorder=5)
        axes.plot(*line[0], "s", color=color, markeredgecolor="black", markersize=9, zorder=5)
        box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": color, "alpha": 0.85}
        axes.annotate(
            name, tuple(line[0]), (0, -17), textcoords="offset points", ha="center", size=8, bbox=box, zorder=6
        )
    axes.set_title(f"{len(plan.drones)} drones, {_title(plan)}")
    figure.legend(loc="upper center", ncol=4, frameon=False, bbox_to_anchor=(0.5, 0))
    with atomic_path(path) as temporary:
        figure.savefig(temporary, bbox_inches="tight")


def _known_box(voxel_map: VoxelMap, shades: np.ndarray) -> list[np.ndarray]:
    known = np.argwhere(shades != 3)
    return [voxel_map.origin[:2] + cell * voxel_map.resolution for cell in (known.min(0), known.max(0) + 1)]


def _draw_map(axes: Any, voxel_map: VoxelMap, shades: np.ndarray) -> None:
    low, high = _known_box(voxel_map, shades)
    extent = (voxel_map.origin[0], voxel_map.high[0], voxel_map.origin[1], voxel_map.high[1])
    axes.imshow(shades.T, _SHADES, vmin=0, vmax=3, origin="lower", extent=extent, interpolation="nearest")
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel="x (m)", ylabel="y (m)")


def _shades(voxel_map: VoxelMap, plans: Sequence[Plan]) -> np.ndarray:
    """What stands around the heights that the route flies at."""
    heights = np.array([point.z for plan in plans for point in plan.route])
    levels = np.array([heights.min() - 0.3, 0.9 + heights.min(), heights.max()]) - voxel_map.origin[2]
    bottom, middle, top = np.clip(levels // voxel_map.resolution, 0, voxel_map.cells.shape[2] - 1).astype(int)
    cells = voxel_map.cells[:, :, bottom : max(middle, top) + 1]
    solid = cells == OCCUPIED
    open_above = (cells[:, :, middle - bottom :] == FREE).all(axis=2)
    return np.select([solid.any(axis=2) & open_above, solid.any(axis=2), (cells == FREE).any(axis=2)], [1, 2, 0], 3)


def _draw_tree(axes: Any, plan: Plan) -> None:
    places = {node.id: (node.x, node.y) for node in plan.tree}
    edges = [(places[node.id], places[node.parent]) for node in plan.tree if node.parent is not None]
    axes.add_collection(LineCollection(edges, colors=_GREEN, linewidths=1.2, alpha=0.6, label="tree"))
    subgoals = np.array([(node.x, node.y, node.yaw) for node in plan.tree if node.parent is not None]).reshape(-1, 3)
    _draw_headings(axes, np.unique(subgoals, axis=0), _ORANGE, 0.4)
    axes.plot(*subgoals[:, :2].T, ".", color=_BLUE, markersize=5, label="subgoals", zorder=5)
    axes.set_title(f"{len(subgoals):,} subgoals and their tree")


def _line_and_views(plan: Plan) -> tuple[np.ndarray, np.ndarray]:
    route = np.array([(point.x, point.y, point.yaw, point.is_view) for point in plan.route])
    line = np.array([(pose.x, pose.y) for pose in plan.trajectory]) if plan.trajectory else route[:, :2]
    return line, route[route[:, 3] > 0]


def _draw_route(axes: Any, plan: Plan) -> None:
    line, hovers = _line_and_views(plan)
    axes.plot(*line.T, color="#7a7a7a", linewidth=1.2, linestyle="--", label="route")
    _draw_headings(axes, hovers, _PINK, 0.55)
    axes.plot(*hovers[:, :2].T, ".", color=_PINK, markersize=6, label="views", zorder=5)
    axes.plot(plan.route[0].x, plan.route[0].y, "s", color="black", markersize=7, label="start", zorder=5)
    axes.set_title(_title(plan))


def _title(plan: Plan | TeamPlan) -> str:
    return f"{plan.planner}: {plan.describe_views()} in {plan.cost_s:.0f} s find {plan.find_probability:.0%} of targets"


def _draw_headings(axes: Any, poses: np.ndarray, color: str, length_m: float) -> None:
    if len(poses):
        x, y, yaw = poses[:, :3].T
        sizes = {"units": "xy", "angles": "xy", "scale_units": "xy", "scale": 1 / length_m, "width": 0.09 * length_m}
        axes.quiver(x, y, np.cos(yaw), np.sin(yaw), color=color, zorder=3, **sizes)
