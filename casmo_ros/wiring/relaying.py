"""The part between a drone and its team's network. The executor itself stays off that network."""

from __future__ import annotations

from typing import Callable

from casmo_ros.settings import Settings
from casmo_ros.team.peer_state import PeerState
from casmo_ros.team.watchdog import Watchdog
from casmo_ros.wiring.signals import Handlers, Part, Signal


class Relaying(Part):
    OUTPUTS = (Signal.BROADCAST, Signal.HEARD)

    def __init__(self, settings: Settings, now_s: Callable[[], float]) -> None:
        self._witness, self._now_s = Watchdog(settings), now_s
        self._nonce: int | None = None

    def inputs(self) -> Handlers:
        return {Signal.SAID: self._on_said, Signal.BROADCAST: self._on_broadcast}

    def tick(self) -> None:
        if (word := self._witness.speak(self._now_s())) is not None:
            self.send(Signal.BROADCAST, word)

    def _on_said(self, word: PeerState) -> None:
        self._nonce = word.nonce
        self._witness.hear(word, self._now_s())
        self.send(Signal.BROADCAST, word)

    def _on_broadcast(self, word: PeerState) -> None:
        if word.nonce != self._nonce:
            self.send(Signal.HEARD, word)
