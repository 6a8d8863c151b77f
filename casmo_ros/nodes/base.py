"""What every node shares: settings as parameters, /diagnostics, and a shutdown that waits for the landing."""

from __future__ import annotations

import contextlib
import os
import signal
import sys
import time
from typing import Any, Callable, Iterator

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

from casmo_ros import names
from casmo_ros.errors import CasmoError
from casmo_ros.maps import VoxelMap
from casmo_ros.maps.describe import summary
from casmo_ros.msg import MissionStatus
from casmo_ros.nodes.deadline import leave_dds
from casmo_ros.nodes.rclpy_internals import parameter_overrides
from casmo_ros.recording.known_map import known_map
from casmo_ros.settings import Settings
from casmo_ros.settings.yaml_file import ros_value

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
_STATUS_SILENCE_S = 5.0
_ONE_PRESS_S = 1.0  # of real time. One Ctrl-C may come twice, from the terminal and from the launcher.


def sensor_qos(depth: int) -> QoSProfile:
    """Best effort, which hears reliable and best-effort publishers alike."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


@contextlib.contextmanager
def joining_dds() -> Iterator[None]:
    """Round `rclpy.init` and the making of a node, which is where bad keys come to light."""
    try:
        yield
    except RuntimeError as error:
        if os.environ.get("ROS_SECURITY_ENABLE") != "true":
            raise
        raise CasmoError(
            f"SROS 2 cannot start: {' '.join(str(error).split())}. Check the keystore and the enclave, "
            "and use an official ROS 2 install; see docs/team-network.md."
        ) from None


class CasmoNode(Node):
    """The base of every node."""

    def __init__(self, name: str, **options: Any) -> None:
        with joining_dds():
            super().__init__(name, **options)
        self.settings = self._declare_settings()
        self.exit_code: int | None = None  # set it to end the process
        self.status_time_s = 0.0  # the stamp of the executor's last status
        self._in_flight_until = 0.0
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.create_subscription(MissionStatus, names.STATUS, self.on_status, LATCHED)
        self.create_wall_timer(1.0, self._publish_diagnostics)

    def diagnose(self) -> tuple[bytes, str]:
        """The level and message for /diagnostics."""
        return OK, "running"

    def on_status(self, status: MissionStatus) -> None:
        self.status_time_s = status.header.stamp.sec + status.header.stamp.nanosec * 1e-9
        self._in_flight_until = time.monotonic() + _STATUS_SILENCE_S if status.in_flight else 0.0

    def on_interrupt(self) -> None:
        """Called once, on SIGINT or SIGTERM. The node goes on spinning until `may_exit`."""

    def on_second_interrupt(self) -> None:
        """Called on each later Ctrl-C."""

    def may_exit(self) -> bool:
        """Ctrl-C reaches every node at once, but a landing drone still needs its pose."""
        return time.monotonic() > self._in_flight_until

    def start(self) -> None:
        """Start threads and open devices. Called once before spinning."""

    def close(self) -> None:
        """Release what `start` took. Called once, even if `start` failed."""

    def spin_once(self, executor: SingleThreadedExecutor) -> None:
        executor.spin_once(timeout_sec=0.1)

    def load_map(self, announce: bool = False) -> VoxelMap:
        voxel_map = known_map(self.settings)
        if announce and self.settings.map.path:
            self.get_logger().info(f"{self.settings.map.path}: {summary(voxel_map)}")
            for note in voxel_map.notes:
                self.get_logger().warning(note)
        return voxel_map

    def now_s(self) -> float:
        return self.get_clock().now().nanoseconds * 1e-9

    def create_wall_timer(self, period_s: float, callback: Callable[[], None]) -> None:
        """A timer that runs even while simulated time stands still."""
        self.create_timer(period_s, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _declare_settings(self) -> Settings:
        # rclpy ignores an override that nobody declares, which would hide a misspelt key.
        given = parameter_overrides(self)
        ours = {name: value for name, value in given.items() if not name.startswith(("use_sim_time", "qos_overrides"))}
        settings = Settings().updated(ours)
        values = settings.values()
        for name, declaration in settings.declarations().items():
            descriptor = ParameterDescriptor(
                description=declaration.description,
                additional_constraints=f"{declaration.range_text()} {declaration.unit}".strip(),
                read_only=True,
                dynamic_typing=True,
            )
            self.declare_parameter(name, ros_value(values[name]), descriptor, ignore_override=True)
        return settings

    def _publish_diagnostics(self) -> None:
        level, message = self.diagnose()
        array = DiagnosticArray(status=[DiagnosticStatus(level=level, name=self.get_name(), message=message)])
        array.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(array)


def run_node(make_node: Callable[[], CasmoNode]) -> None:
    """A node's whole process. Bad input exits with 2."""
    signals: list[tuple[int, float]] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _frame: signals.append((received, time.monotonic())))
    node, code = None, 1
    try:
        with joining_dds():
            rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        node = make_node()
        code = _spin(node, signals)
    except CasmoError as error:
        print(f"casmo: {error}", file=sys.stderr, flush=True)
        code = 2
    finally:
        leave_dds(node, code)
    sys.exit(code)


def _spin(node: CasmoNode, signals: list[tuple[int, float]]) -> int:
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    first_s: float | None = None
    try:
        node.start()
        while node.exit_code is None and not (first_s is not None and node.may_exit()):
            node.spin_once(executor)
            while signals:
                number, time_s = signals.pop(0)
                if first_s is None:
                    first_s = time_s
                    node.on_interrupt()
                elif number == signal.SIGINT and time_s - first_s > _ONE_PRESS_S:  # no launcher's SIGTERM is an order
                    node.on_second_interrupt()
        return node.exit_code or 0
    finally:
        node.close()
        executor.shutdown()
