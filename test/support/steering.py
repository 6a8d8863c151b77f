"""Flies a Simulation without the flight code, on a perfect pose."""

import numpy as np

from casmo_ros.geometry import Pose
from casmo_ros.sim.autopilot import Px4Mode


def steer(simulation, setpoint, seconds, depths=None):
    """The places on the way. The small depth frames are added to `depths`."""
    autopilot, places = simulation.drone.autopilot, []
    until_s = autopilot.time_s + seconds
    while autopilot.time_s < until_s:
        autopilot.receive_vision(Pose(*autopilot.airframe.place))
        autopilot.receive_setpoint(setpoint)
        if step := simulation.step():
            places.append(autopilot.airframe.place.copy())
            if depths is not None and step.small_depth:
                depths.append(step.small_depth)
    return np.array(places)


def take_off(simulation, setpoint):
    steer(simulation, setpoint, 2.5)
    assert simulation.drone.autopilot.select(Px4Mode.OFFBOARD) and simulation.drone.autopilot.arm()
    steer(simulation, setpoint, 9)
