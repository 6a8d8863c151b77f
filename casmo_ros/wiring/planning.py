"""The planner's answer to the executor."""

from __future__ import annotations

from casmo_ros.errors import CasmoError
from casmo_ros.flight.signals import Fault, PlanRequest
from casmo_ros.planning import Plan, Planner
from casmo_ros.wiring.signals import Handlers, Part, Signal


class Planning(Part):
    """Keeps an exploring drone's planner on the newest map. Requests and answers go by a service."""

    def __init__(self, planner: Planner) -> None:
        self._planner = planner

    def inputs(self) -> Handlers:
        return {Signal.MAP: lambda update: self._planner.use_map(update.voxel_map)}


def answer(planner: Planner, request: PlanRequest) -> Plan | Fault:
    try:
        if request.home is None:
            return planner.plan(request.start, request.budget_s)
        history = (request.seen_from, request.obstacles(), request.glimpses, request.found)
        return planner.replan(request.start, request.home, request.budget_s, *history)
    except CasmoError as error:
        return Fault(error.code, str(error))
