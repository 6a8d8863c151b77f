"""Which of a mission's states may follow which. The picture in docs/architecture.md is tested against this table."""

from __future__ import annotations

from casmo_ros.flight.log import MissionLog
from casmo_ros.flight.signals import State
from casmo_ros.flight.timer import Timer

ON_GROUND = (State.PLANNING, State.PREFLIGHT, State.ARMING)
SEARCHING = (State.FLYING, State.HOVERING, State.HOLDING, State.PAUSED, State.RETURNING)
ENDING = (State.LANDING, State.RELEASED, State.DONE)
TRANSITIONS: dict[State, tuple[State, ...]] = {
    State.IDLE: (State.PLANNING,),
    State.PLANNING: (State.PREFLIGHT, State.DONE),
    State.PREFLIGHT: (State.ARMING, State.DONE),
    State.ARMING: (State.TAKING_OFF, State.LANDING, State.DONE),
    **dict.fromkeys((State.TAKING_OFF, *SEARCHING), (*SEARCHING, State.LANDING, State.RELEASED)),
    State.LANDING: (State.RELEASED, State.DONE),
    State.RELEASED: (State.DONE,),
    State.DONE: (State.PLANNING,),
}


class Status:
    """The one state of a mission, with words for people."""

    def __init__(self, log: MissionLog) -> None:
        self.state, self.detail = State.PLANNING, ""
        self.is_planning = False  # it waits for a way
        self.timer = Timer()
        self._log = log

    def enter(self, state: State, detail: str = "") -> None:
        """What the table does not allow has no effect. So nothing can resume a flight that is ending."""
        if state is not self.state:
            if state not in TRANSITIONS[self.state]:
                return
            self.timer.restart(self._log.now_s)
        if state in ENDING:
            self._log.stop_clock()
        self.state, self.detail = state, detail
