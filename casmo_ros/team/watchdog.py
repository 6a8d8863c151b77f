"""Reports for an executor that has died, from another process on the same drone."""

from __future__ import annotations

import dataclasses
import math

from casmo_ros.settings import Settings
from casmo_ros.team.peer_state import PeerState

_FAILSAFE_S = 20.0  # from the last setpoint until PX4 has landed
_PERIOD_S = 1.0


class Watchdog:
    """So the others need not wait out a silence, which two drones never could."""

    def __init__(self, settings: Settings) -> None:
        self._patience_s = settings.flight.watchdog_s + _FAILSAFE_S
        self._last: PeerState | None = None
        self._received_s = self._sent_s = -math.inf

    def receive(self, peer_state: PeerState, now_s: float) -> None:
        """From its own executor."""
        self._last, self._received_s = peer_state, now_s

    def vouch(self, now_s: float) -> PeerState | None:
        last = self._last
        if last is None or now_s - self._received_s < self._patience_s or abs(now_s - self._sent_s) < _PERIOD_S:
            return None
        self._sent_s = now_s
        down = PeerState(last.name, last.nonce, now_s, last.map_digest, last.rules_digest, last.position, "done")
        kept = {name: getattr(last, name) for name in ("began_s", "echoes", "targets", "rejected")}
        return dataclasses.replace(down, is_vouched=True, **kept)
