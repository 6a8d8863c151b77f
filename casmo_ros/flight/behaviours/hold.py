"""Standing still: for a bad pose, for the operator, and for a sensor that has fallen silent."""

from __future__ import annotations

from casmo_ros.flight.behaviours.base import Behaviour, Steps
from casmo_ros.flight.result import ABORTED
from casmo_ros.flight.sensor_health import NO_DEPTH, timed_out
from casmo_ros.flight.signals import Fault, State

_TURN_RAD_S = 0.7


class HoldForTrouble(Behaviour):
    """The mission decides how long this may last."""

    def is_due(self) -> bool:
        return bool(self.flight.trouble)

    def run(self) -> Steps[None]:
        while self.is_due():
            if self.flight.status.state is not State.TAKING_OFF:
                self.flight.show(self.flight.trouble, is_held=True)
            yield


class Pause(Behaviour):
    def is_due(self) -> bool:
        return self.flight.is_paused

    def run(self) -> Steps[None]:
        while self.is_due():
            self.flight.status.enter(State.PAUSED, "paused by the operator")
            yield


class AwaitSensor(Behaviour):
    """If it stays silent, the drone goes home. Without depth it cannot, and lands."""

    def is_due(self) -> bool:
        return self._fault() is not None

    def run(self) -> Steps[None]:
        flight, began_s, noted = self.flight, self.flight.seen.now_s, None
        while fault := self._fault():
            if fault != noted:
                flight.log.note("holding", fault.detail)
            flight.show(fault.detail, is_held=True)
            if flight.seen.now_s - began_s >= flight.settings.flight.camera_hold_s:
                flight.land(*fault) if fault is NO_DEPTH else flight.go_home(ABORTED, *fault)
            elif fault is NO_DEPTH:  # it may only be facing something dark
                flight.follower.face(flight.here.yaw + _TURN_RAD_S * flight.dt_s)
            noted = fault
            yield

    def _fault(self) -> Fault | None:
        return timed_out(self.flight.seen, self.flight.settings, not self.flight.route.is_homeward)
