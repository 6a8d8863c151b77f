"""The cells that are this drone's own.

It raises a flag on a cell, and holds the cell once every other drone has answered that message without a flag there.
Of two that raise one, at least one hears of the other's, so no cell has two holders whatever the network does.
"""

from __future__ import annotations

import math
from typing import Iterable, NamedTuple

import numpy as np


class Consent(NamedTuple):
    """Another drone's answer to our claim."""

    echoed_s: float  # our newest message that the other had heard
    flags: np.ndarray  # its own, in the same answer


class Claims:
    """Which cells of the reservation grid this drone has asked for, and which it holds."""

    def __init__(self, size: int) -> None:
        self.held = np.zeros(size, bool)
        self._raised_s = np.full(size, math.inf)

    def flag(self, flags: np.ndarray, time_s: float) -> None:
        """Call it with each message that is sent."""
        self._raised_s = np.where(flags, np.minimum(self._raised_s, time_s), math.inf)
        self.held = self.held & flags

    def settle(self, consents: Iterable[Consent]) -> None:
        """One from each drone that may be flying."""
        granted = np.isfinite(self._raised_s)
        for echoed_s, flags in consents:
            granted &= (self._raised_s <= echoed_s) & ~flags
        self.held = self.held | granted

    def give_up(self) -> None:
        self.flag(np.zeros_like(self.held), math.inf)
