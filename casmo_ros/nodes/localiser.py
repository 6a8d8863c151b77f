"""The localiser node: depth and odometry in; map to odom out, on /tf and with its quality on casmo/localisation."""

from __future__ import annotations

from tf2_msgs.msg import TFMessage

from casmo_ros import names
from casmo_ros.mapping.fit import EstimateState, PoseEstimate
from casmo_ros.msg import MissionStatus
from casmo_ros.nodes import convert
from casmo_ros.nodes.base import ERROR, OK, WARN, CasmoNode, run_node
from casmo_ros.nodes.wires import Wires
from casmo_ros.wiring.localising import Localising, localising
from casmo_ros.wiring.signals import Signal

_LEVELS = {EstimateState.UNCERTAIN: WARN, EstimateState.LOST: ERROR}
_HOLDS_S = 0.6  # tf does not extrapolate, so the transform is dated to when the next is due, as AMCL's is


class LocaliserNode(CasmoNode):
    """Corrects the odometry against the map."""

    def __init__(self) -> None:
        super().__init__("localiser")
        self._part = localising(self.load_map, self.settings)
        self._wires = Wires(self, self._part)
        if isinstance(self._part, Localising):
            self._tf = self.create_publisher(TFMessage, "/tf", 10)
            self._wires.on_sent = self._publish_tf

    def diagnose(self) -> tuple[bytes, str]:
        fit = self._part.fit
        quality = f"within {fit.deviation_m:.2f} m, {fit.matched:.0%} of depth matches the map" * fit.is_usable
        return _LEVELS.get(fit.state, OK), f"{fit.state.value}: {fit.detail or quality}".rstrip(": ")

    def on_status(self, status: MissionStatus) -> None:
        super().on_status(status)
        self._wires.follow_status(status)

    def _publish_tf(self, _signal: Signal, fit: PoseEstimate) -> None:
        if fit.state is not EstimateState.IDLE:
            link = (fit.time_s + _HOLDS_S, names.MAP_FRAME, self._wires.odom_frame, fit.map_from_odom)
            self._tf.publish(TFMessage(transforms=[convert.to_transform(*link)]))


if __name__ == "__main__":
    run_node(LocaliserNode)
