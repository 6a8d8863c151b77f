"""Flights in one process, with the real YOLOv5."""

import math

from support.flights import InstantPlanner, small_room, small_settings

from casmo_ros.perception.detector import load_detector
from casmo_ros.sim.direct import DirectFlight


def fly_until(code, weights, **values):
    """The log when it first holds this code, and the person."""
    search = {"mission.targets": "person", "planner.name": "casmo-plus", "planner.effort": 0.1, "mission.budget_s": 600}
    settings = small_settings(detector__weights=str(weights), sim__image_width=320, **search, **values)
    room = small_room()
    flight = DirectFlight(room, settings, InstantPlanner(room, settings), load_detector(settings))
    while not flight.is_over and code not in [event.code for event in flight.mission.log.events]:
        flight.step()
    flight.close()
    return flight.mission.log, flight.simulation.world.targets[0]


def test_a_person_is_placed_from_images_and_late_odometry(weights):
    log, person = fly_until("found", weights, sim__odometry_delay_s=0.1)
    (found,) = log.targets
    assert found.label == "person" and math.dist(found.position[:2], person.position[:2]) < 0.5


def test_a_glimpse_below_the_threshold_causes_a_replan(weights):
    log, _ = fly_until("replan", weights, detector__threshold=1.0)
    assert not log.targets
    assert "glimpsed" in next(event.detail for event in log.events if event.code == "replan")
