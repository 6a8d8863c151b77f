"""The one model of stopping. The planner, the safety monitor and a team's reservations all use it."""

from __future__ import annotations

import math

# A drone needs its speed times this, ahead of it. If the executor dies, PX4 flies on at the last velocity until its
# failsafe, and stops that far on. A stop of our own takes about half as long.
COAST_S = 1.35
BRAKE_M_S2, REACTION_S = 3.0, 0.25  # of a hard stop
CREEP_M_S = 0.2  # through space that it only remembers
STEEP_M_S = 0.5  # if it faces that way, as on a slope: someone who had come there would show at its own height


def braking_m(speed_m_s: float) -> float:
    return speed_m_s * REACTION_S + speed_m_s**2 / (2 * BRAKE_M_S2)


def stopping_speed_m_s(apart_m: float, approach_m_s: float = 0.0) -> float:
    """The most from which a hard stop ends before something that is this far off, and comes this fast, is there."""
    # apart = braking_m(v) + approach * (REACTION_S + v / BRAKE), as in ISO/TS 15066
    lag_m_s = BRAKE_M_S2 * REACTION_S + approach_m_s
    return math.sqrt(lag_m_s**2 + 2 * BRAKE_M_S2 * max(apart_m - approach_m_s * REACTION_S, 0.0)) - lag_m_s
