"""What the executor needs of an autopilot, and one package for each that it can fly."""

from __future__ import annotations

from typing import Protocol

from casmo_ros.flight.signals import Commands, OdometrySample, Telemetry


class Autopilot(Protocol):
    """The link to a flight controller. Axes are forward, left, up, and no call may block."""

    @property
    def stalled(self) -> bool:
        """The link's watchdog has ended the setpoints."""

    def telemetry(self, now_s: float) -> Telemetry:
        """Whatever forbids arming this make of autopilot, such as its firmware, goes in `problem`."""

    def send(self, commands: Commands) -> None:
        """The answer to an action comes in later telemetry."""

    def send_pose(self, sample: OdometrySample, resets: int) -> None:
        """The pose that it flies on. `resets` counts the jumps of the odometry."""
