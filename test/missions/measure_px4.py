"""The figures of docs/safety.md on stale setpoints: `PYTHONPATH=test python test/missions/measure_px4.py [PX4]`.

PX4 is a built PX4-Autopilot checkout, which is flown in Gazebo. Without it, the built-in vehicle flies.
"""

import math
import sys
from unittest import mock

import numpy as np
from support.manoeuvres import CRUISE, CRUISE_S, UP, airborne, bend, line, turn

from casmo_ros.autopilots.px4 import setpoint_stream
from casmo_ros.graph.sitl import sitl_defaults


def curve(flight):
    rows = flight.fly(bend(), 11)
    behind = np.linalg.norm(rows[:, 1:4] - rows[:, 5:8], axis=1)
    path = np.array([bend()(time_s)[0] for time_s in np.arange(0, 8, 0.005)])
    beside = np.linalg.norm(rows[:, None, 1:4] - path, axis=2).min(axis=1)
    return (
        rows,
        f"error {behind.max():.2f} m at most, rms {np.sqrt(np.mean(behind**2)):.2f}; {beside.max():.2f} m off it",
    )


def brake(flight, m_s2):
    path = line(*CRUISE, (1 / m_s2, -m_s2))
    rows = flight.fly(path, CRUISE_S + 4)
    own_m, far_m = (
        rows[:, 1].max() - np.interp(CRUISE_S, rows[:, 0], rows[:, 1]),
        rows[:, 1].max() - path(CRUISE_S)[0][0],
    )
    return rows, f"{own_m:.2f} m from where it was, {far_m:.2f} m from where the setpoint was"


def yaw(flight):
    rows = flight.fly(turn(90, 4), 7)
    lag_deg = np.degrees(rows[:, 8] - np.unwrap(rows[:, 4]))
    steady_deg = np.interp(3.9, rows[:, 0], lag_deg)
    return rows, f"lags {steady_deg:.0f} deg, at most {lag_deg.max():.0f}; overshoots {-lag_deg.min():.0f}"


def step(flight, offset, yaw_rad=0.0):
    rows = flight.fly(lambda _: (np.array(offset), np.zeros(3), np.zeros(3), yaw_rad), 7)
    size = np.array([*offset, yaw_rad])
    share = rows[:, 1:5] @ size / (size @ size)
    times = [f"{level:.0%} after {rows[np.argmax(share > level), 0]:.2f} s" for level in (0.63, 0.9)]
    return rows, f"{', '.join(times)}, overshoot {share.max() - 1:.0%}"


def fail(flight, path, at_s, how, stale_s=setpoint_stream.STALE_S):
    flight.fly(path, at_s)
    with mock.patch.object(setpoint_stream, "STALE_S", stale_s):
        rows = flight.hang(3) if how == "hung" else flight.die(4)
    _, velocity, acceleration, _ = flight.sent
    level = np.linalg.norm(rows[:, :2], axis=1)
    motion = f"at {np.linalg.norm(velocity):.2f} m/s and {np.linalg.norm(acceleration):.1f} m/s2"
    return rows, f"{motion}: {level.max():.2f} m at most, then {rows[-1].round(2)}; {rows[:, 2].max():.2f} m up"


TRIALS = {
    "hung": lambda flight: fail(flight, line(*CRUISE), CRUISE_S, "hung"),
    "hung, unbounded": lambda flight: fail(flight, line(*CRUISE), CRUISE_S, "hung", math.inf),
    "killed": lambda flight: fail(flight, line(*CRUISE), CRUISE_S, "killed"),
    "curve": curve,
    "brake at 3 m/s2": lambda flight: brake(flight, 3),
    "brake at 4 m/s2": lambda flight: brake(flight, 4),
    "90 deg/s": yaw,
    "hung, speeding up": lambda flight: fail(flight, line(*CRUISE), 0.82, "hung"),
    "hung, braking": lambda flight: fail(flight, line(*CRUISE, (0.25, -4)), CRUISE_S + 0.22, "hung"),
    "killed, speeding up": lambda flight: fail(flight, line(*CRUISE), 0.82, "killed"),
    "killed, starting": lambda flight: fail(flight, line(*CRUISE), 0.1, "killed"),
    "killed in the bend": lambda flight: fail(flight, bend(), 3.5, "killed"),
    "killed, braking": lambda flight: fail(flight, line(*CRUISE, (0.25, -4)), CRUISE_S + 0.22, "killed"),
    "killed, climbing": lambda flight: fail(flight, line((0.5, 1), direction=UP), 2, "killed"),
    "1 m level": lambda flight: step(flight, (1, 0, 0)),
    "1 m up": lambda flight: step(flight, (0, 0, 1)),
    "90 deg": lambda flight: step(flight, (0, 0, 0), math.pi / 2),
}

if __name__ == "__main__":
    with airborne({"gazebo.px4": sys.argv[1]}, sitl_defaults()) if sys.argv[1:] else airborne({}) as flight:
        for name, trial in TRIALS.items():
            print(f"{name:20} {trial(flight)[1]}", flush=True)
            flight.come_home()
