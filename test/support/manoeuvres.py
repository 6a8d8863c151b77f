"""Scripted flights over MAVSDK in an empty hall, on whichever autopilot the settings name. Lengths are true ones."""

import contextlib
import math
import time

import numpy as np

from casmo_ros.autopilots.px4.vehicle import Vehicle
from casmo_ros.flight import frames
from casmo_ros.flight.signals import Action, Commands, Mode, Telemetry
from casmo_ros.geometry import Pose
from casmo_ros.maps import FREE, OCCUPIED, VoxelMap
from casmo_ros.settings import Settings
from casmo_ros.sim.link import free_port
from casmo_ros.sim.simulation import Simulation

HOME = np.array([6.0, 6.0, 3.0])  # high enough to watch a failsafe's descent, and then fly on
EAST, NORTH, UP = np.eye(3)
TICK_S = 0.05
_FASTEST = 2.0  # times real time: the watchdog and MAVSDK's repeats run on the wall clock
_PATIENCE_S = 240


def hall():
    cells = np.full((40, 40, 12), FREE, np.uint8)
    cells[:, :, 0] = OCCUPIED
    return VoxelMap(cells, np.array([0.0, 0.0, -0.5]), 0.5)


@contextlib.contextmanager
def airborne(values, settings=None):
    cheap = {"mission.start": HOME.tolist(), "sim.image_width": 32, "sim.frame_rate_hz": 1, "sim.odometry_drift": 0}
    cheap["mission.targets"] = "dog"  # the simulator has none, so the hall stays empty
    port = free_port()
    with contextlib.ExitStack() as stack:
        simulation = Simulation(hall(), (settings or Settings()).updated({**cheap, **values}), port)
        stack.callback(simulation.close)
        vehicle = stack.enter_context(contextlib.closing(Vehicle(f"udpin://127.0.0.1:{port}", 60)))
        vehicle.open()
        flight = Flight(simulation, vehicle)
        flight.take_off()
        yield flight


def line(*phases, direction=EAST):
    """From rest, by phases of (seconds, acceleration). Gives the offset from home, velocity, acceleration and yaw."""

    def path(time_s):
        far = speed = 0.0
        for seconds, acceleration in (*phases, (math.inf, 0.0)):
            spent_s = min(time_s, seconds)
            far, speed = far + speed * spent_s + acceleration * spent_s**2 / 2, speed + acceleration * spent_s
            if time_s < seconds:
                return far * direction, speed * direction, acceleration * direction, 0.0
            time_s -= seconds

    return path


def bend(speed=1.0, acceleration=1.2, straight_s=2.0):
    """Start, a quarter circle and stop, all at that acceleration."""
    ramp_s, radius = speed / acceleration, speed**2 / acceleration
    turn_s = math.pi / 2 * radius / speed
    along = line((ramp_s, acceleration), (2 * straight_s + turn_s, 0), (ramp_s, -acceleration))
    before = speed * (ramp_s / 2 + straight_s)

    def path(time_s):
        far, velocity, change = (vector[0] for vector in along(time_s)[:3])
        angle = min(max((far - before) / radius, 0), math.pi / 2)
        ahead, left = np.array([[math.cos(angle), math.sin(angle), 0], [-math.sin(angle), math.cos(angle), 0]])
        place = min(far, before) * EAST + radius * (NORTH - left) + max(far - before - radius * math.pi / 2, 0) * NORTH
        return place, velocity * ahead, change * ahead + (0 < angle < math.pi / 2) * acceleration * left, 0.0

    return path


def turn(rate_deg_s, seconds):
    return lambda time_s: (np.zeros(3), np.zeros(3), np.zeros(3), math.radians(rate_deg_s) * min(time_s, seconds))


CRUISE = ((1 / 1.2, 1.2), (3.0, 0.0))  # up to 1 m/s
CRUISE_S = sum(seconds for seconds, _ in CRUISE)


class Flight:
    def __init__(self, simulation, vehicle):
        self.simulation, self.vehicle = simulation, vehicle
        self.sent = None  # the path's last word that went out
        self._local_from_map = np.eye(4)
        self._heard = Telemetry()

    @property
    def time_s(self):
        return self.simulation.drone.time_s

    @property
    def truth(self):
        return Pose.from_matrix(self.simulation.drone.body().map_from_body)

    def take_off(self):
        self._until(lambda heard: heard.position_age_s < 1 and self.time_s > 12)  # the estimator has taken the vision
        self._local_from_map = frames.tie(self._heard.pose, self.truth)
        self._send(line()(0), Action.START_OFFBOARD)
        self._until(lambda heard: heard.armable and heard.mode is Mode.OFFBOARD and not heard.busy)
        self._send(line()(0), Action.ARM)
        self.come_home()

    def come_home(self):
        """Until it has been there for 2 s, since PX4's integrator is slow to forget the way."""
        self._send(line()(0))
        away_s = self.time_s

        def has_settled(_heard):
            nonlocal away_s
            if math.dist(self.truth[:3], HOME) > 0.04 or abs(self.truth.yaw) > 0.03:
                away_s = self.time_s
            return self.time_s - away_s > 2

        self._until(has_settled)

    def fly(self, path, seconds):
        """Rows of the time, the true offset from home and yaw, and the path's."""
        began_s, ticks, rows = self.time_s, 0, []
        while (time_s := self.time_s - began_s) < seconds:
            if time_s >= ticks * TICK_S - 1e-6:
                ticks += 1
                self._send(path(time_s))
            rows.append((time_s, *self.truth.position - HOME, self.truth.yaw, *path(time_s)[0], path(time_s)[3]))
            self._step(alive=True)
        return np.array(rows)

    def hang(self, seconds):
        """No setpoints and no poses. Rows of the true offset from the last setpoint."""
        until_s, rows = self.time_s + seconds, []
        while self.time_s < until_s:
            self._step(alive=False)
            rows.append(self.truth.position - HOME - self.sent[0])
        return np.array(rows)

    def die(self, seconds):
        self.vehicle.send(Commands())
        return self.hang(seconds)

    def _send(self, wanted, action=None):
        offset, velocity, acceleration, yaw = self.sent = wanted
        pose, rotation = frames.move(self._local_from_map, Pose(*HOME + offset, yaw)), self._local_from_map[:3, :3]
        self.vehicle.send(Commands(pose, action, velocity=rotation @ velocity, acceleration=rotation @ acceleration))

    def _until(self, condition):
        deadline_s = time.monotonic() + _PATIENCE_S
        while not condition(self._step(alive=True)):
            assert time.monotonic() < deadline_s, f"stuck at {self.truth} with {self._heard}"
            if self.sent is not None:
                self._send(self.sent)

    def _step(self, alive):
        before_s, wall_s = self.time_s, time.monotonic()
        while (step := self.simulation.step()) is None:
            pass
        time.sleep(max(0.002, wall_s + (self.time_s - before_s) / _FASTEST - time.monotonic()))
        if alive:
            self._heard = self.vehicle.telemetry(self.time_s)
            for sample in step.odometry:
                self.vehicle.send_pose(sample, 0)
        return self._heard
