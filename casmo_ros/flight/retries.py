"""How often, and how soon again, the autopilot is asked for something."""

from __future__ import annotations

from collections import Counter

from casmo_ros.flight.signals import Action, Observation
from casmo_ros.flight.timer import Timer

_RETRY_S = 1.5  # over a heartbeat, which is when the outcome shows
_TRIES = 4


class Retries:
    def __init__(self) -> None:
        self.counts: Counter[Action] = Counter()
        self.since_last = Timer()

    def attempt(self, action: Action, seen: Observation) -> Action | None:
        """The action, if it is to be sent now."""
        is_due = not self.counts[action] or self._has_waited(seen)
        if not is_due or seen.telemetry.busy or self.counts[action] >= _TRIES:
            return None
        self.counts[action] += 1
        self.since_last.restart(seen.now_s)
        return action

    def is_exhausted(self, action: Action, seen: Observation) -> bool:
        return self.counts[action] >= _TRIES and not seen.telemetry.busy and self._has_waited(seen)

    def _has_waited(self, seen: Observation) -> bool:
        return self.since_last.age_s(seen.now_s) >= _RETRY_S
