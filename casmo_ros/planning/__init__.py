"""Subgoals, visibility, the tree and the planners. docs/planning.md explains them."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from casmo_ros.planning.plan import Plan, Region, TimedPose, TreeNode, Waypoint
from casmo_ros.planning.team_plan import TeamPlan

if TYPE_CHECKING:
    from casmo_ros.planning.planner import Planner, warm_up

__all__ = ["Plan", "Planner", "Region", "TeamPlan", "TimedPose", "TreeNode", "Waypoint", "warm_up"]


def __getattr__(name: str) -> Any:
    """Imported on first use, so that a node that only reads plans does not load numba and scipy."""
    if name in __all__:
        return getattr(importlib.import_module("casmo_ros.planning.planner"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
