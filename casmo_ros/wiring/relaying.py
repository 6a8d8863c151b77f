"""The part between a drone and its team's network. The executor itself stays off that network."""

from __future__ import annotations

from typing import Callable

from casmo_ros.settings import Settings
from casmo_ros.team.peer_state import PeerState
from casmo_ros.team.watchdog import Watchdog
from casmo_ros.wiring.signals import Handlers, Part, Signal


class Relaying(Part):
    """Passes peer states both ways, and reports for an executor that has died."""

    OUTPUTS = (Signal.BROADCAST, Signal.PEER_STATE)

    def __init__(self, settings: Settings, now_s: Callable[[], float]) -> None:
        self._watchdog, self._now_s = Watchdog(settings), now_s
        self._nonce: int | None = None

    def inputs(self) -> Handlers:
        return {Signal.OWN_STATE: self._on_own_state, Signal.BROADCAST: self._on_broadcast}

    def tick(self) -> None:
        if (peer_state := self._watchdog.vouch(self._now_s())) is not None:
            self.send(Signal.BROADCAST, peer_state)

    def _on_own_state(self, peer_state: PeerState) -> None:
        self._nonce = peer_state.nonce
        self._watchdog.receive(peer_state, self._now_s())
        self.send(Signal.BROADCAST, peer_state)

    def _on_broadcast(self, peer_state: PeerState) -> None:
        if peer_state.nonce != self._nonce:
            self.send(Signal.PEER_STATE, peer_state)
