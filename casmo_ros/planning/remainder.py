"""What is left of a flight, as a planner is given it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from casmo_ros.geometry import Pose
from casmo_ros.planning.ground_set import GroundSet
from casmo_ros.planning.posterior import Posterior
from casmo_ros.planning.route import Draft, Stop, chain

WORTH_M2 = 1.0  # what a replan must add to be worth flying, in square metres of floor or as much of the prior


class Remainder(NamedTuple):
    ground: GroundSet  # its start is the drone's home
    pose: Pose
    way_out: np.ndarray  # the nearest place to the drone that keeps the clearance
    posterior: Posterior
    listed: np.ndarray | None  # the user's own subgoals

    def way_home(self, place: np.ndarray | None = None) -> np.ndarray:
        """Corners, from the drone or from this place."""
        ends = self.way_out if place is None else place, self.ground.start.position
        return np.array(self.ground.airspace.path(*ends) or ends)

    def straight_home(self) -> Draft:
        corners = np.vstack([self.pose.position, self.way_home()])
        return self.ground.draft(*chain(self.pose, [Stop(corners, self.ground.start.yaw, None)], 0.0))

    def gain_m2(self, draft: Draft) -> float:
        views, scene = np.reshape([point.pose for point in draft.route if point.is_view], (-1, 4)), self.ground.scene
        return float(self.posterior.gain(views) * scene.prior.weights.sum() * scene.voxel_map.resolution**2)
