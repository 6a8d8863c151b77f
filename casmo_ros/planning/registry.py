"""The planners by name, what each can do, and the protocol that they share."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, NamedTuple, Protocol

from casmo_ros.settings import Settings

if TYPE_CHECKING:
    from casmo_ros.planning.ground_set import GroundSet
    from casmo_ros.planning.remainder import Remainder
    from casmo_ros.planning.route import Draft


class RoutePlanner(Protocol):
    """Chooses views and their order. `began` is the `time.perf_counter` from which a time limit counts."""

    def plan(self, ground: GroundSet, budget_s: float, began: float) -> Draft:
        """From the ground set's start and back to it. Raises BudgetTooSmallError if no view fits."""

    def replan(self, remainder: Remainder, budget_s: float, began: float) -> Draft:
        """From the drone to its home, which is straight there if no view fits."""


class Capabilities(NamedTuple):
    """The defaults are those of the paper's planners, which hover at each view and only add to a flight."""

    replans_in_passing: bool = False  # with flight.continuous it plans views without a hover, and replans on the move
    revises_route: bool = False  # its replan can replace any route, so it is flown however little it adds
    knows_sides: bool = False  # it plans for what shows from one side only, and for glimpses
    stops_at_time_limit: bool = False  # planner.time_limit_s cuts it short
    has_guarantee: bool = False  # the paper's Theorem 1 holds for it


class Registration(NamedTuple):
    factory: str  # module:name, as in an entry point. It is imported only to plan, so the executor never loads it.
    capabilities: Capabilities = Capabilities()


PLANNERS = {
    "casmo": Registration("casmo_ros.planning.greedy:Casmo", Capabilities(has_guarantee=True)),
    "casmo-plus": Registration(
        "casmo_ros.planning.plus.plans:CasmoPlus",
        Capabilities(replans_in_passing=True, revises_route=True, knows_sides=True, stops_at_time_limit=True),
    ),
    "gcb-tsp": Registration("casmo_ros.planning.greedy:GcbTsp"),
}


def capabilities(settings: Settings) -> Capabilities:
    """What the chosen planner can do. It costs one look-up."""
    return PLANNERS[settings.planner.name].capabilities


def route_planner(settings: Settings) -> RoutePlanner:
    module, name = PLANNERS[settings.planner.name].factory.split(":")
    return getattr(importlib.import_module(module), name)()
