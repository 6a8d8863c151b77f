"""Small worlds for teams, and flights along given views."""

import dataclasses

import numpy as np
from support.flights import InstantPlanner, small_settings

from casmo_ros.geometry import Pose
from casmo_ros.maps import FREE, OCCUPIED, VoxelMap
from casmo_ros.planning.route import Draft, Stop, chain
from casmo_ros.sim.direct_team import DirectTeam, Network

CELL_M = 0.15
LOSSY = Network(0.3, 1.0)


def world(*rooms):
    """Free rectangles of x0, y0, x1, y1, 2.1 m high, in solid rock."""
    high = np.max(rooms, axis=0)[2:]
    cells = np.full((*np.rint(high / CELL_M).astype(int) + 2, 16), OCCUPIED, np.uint8)
    for x0, y0, x1, y1 in np.rint(np.array(rooms) / CELL_M).astype(int) + 1:
        cells[x0:x1, y0:y1, 1:-1] = FREE
    return VoxelMap(cells, np.full(3, -CELL_M), CELL_M)


def team_settings(*starts, **values):
    """Quick to fly: a brisk drone, short hovers and no localiser."""
    quick = {"vehicle__speed_m_s": 0.8, "vehicle__hover_s": 1, "localiser__enabled": False, "sim__image_width": 64}
    return small_settings(team__starts=[(x, y, 1.0) for x, y in starts], **{**quick, **values})


class GivenViews(InstantPlanner):
    """Each drone flies to its own places in turn, and looks for no more."""

    def __init__(self, voxel_map, settings, *places):
        super().__init__(voxel_map, settings)
        self.places = places

    def plan(self, start, budget_s=None):
        return self._through(start, self.places[self._settings.team.index()], start)

    def replan(self, pose, home, *_):
        return self._through(pose, [], home)

    def _through(self, start, places, home):
        corners = [start.position, *((x, y, 1.0) for x, y in places), home.position]
        stops = [Stop(np.array(self._scene.airspace.path(a, b)), 0.0, None) for a, b in zip(corners, corners[1:])]
        tree, route = chain(Pose(*start), stops, self._settings.vehicle.hover_s)
        plan = self._scored(self._scene, Draft(tree, route, self._scene.timed(route)), 1e3, 0.0)
        return dataclasses.replace(plan, planning_s=0.0)


def team_through(voxel_map, starts, places, network=LOSSY, **values):
    settings = team_settings(*starts, **values)
    return DirectTeam(voxel_map, settings, network, GivenViews(voxel_map, settings, *places))


def assert_safe(results):
    for result in results:
        assert result.landed and not result.simulation["collisions"]
        assert (result.simulation["nearest_drone_m"] or np.inf) >= 1.5


def codes(result):
    return [event.code for event in result.events]
