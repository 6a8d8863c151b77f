"""What a localiser says."""

from __future__ import annotations

import enum
from typing import NamedTuple

import numpy as np


class EstimateState(str, enum.Enum):
    """How far a pose estimate can be trusted."""

    IDLE = "idle"  # it has had no guess
    SEARCHING = "searching"  # and still gives the guess
    GOOD = "good"
    UNCERTAIN = "uncertain"
    LOST = "lost"


class PoseEstimate(NamedTuple):
    """One estimate of map_from_odom, with its quality."""

    time_s: float
    guess_s: float  # the stamp of the guess that it began from
    state: EstimateState
    map_from_odom: np.ndarray
    deviation_m: float = 0.0  # of the body's position, in the worst direction
    matched: float = 0.0  # the share of recent depth that lies on mapped surfaces
    detail: str = ""

    @property
    def is_usable(self) -> bool:
        return self.state in (EstimateState.GOOD, EstimateState.UNCERTAIN)
