"""A landing goes straight down on every version that may arm."""

import math

import pytest
from support.flights import InstantPlanner, small_room, small_settings

from casmo_ros.autopilots.px4.firmware import Firmware
from casmo_ros.errors import SettingsError
from casmo_ros.sim.autopilot import Px4Mode
from casmo_ros.sim.direct import DirectFlight

ROOM = small_room()


def land(version, fault, reported=None):
    """The result, and how far the drone went sideways once PX4 was landing it."""
    at_rest_and_high = {"sim__faults": f"{fault}@0.1", "safety__takeoff_height_m": 1.0}
    settings = small_settings(sim__image_width=80, flight__preflight_timeout_s=6, **at_rest_and_high)
    flight, places, armed = DirectFlight(ROOM, settings, InstantPlanner(ROOM, settings)), [], []
    autopilot = flight.drone.autopilot

    def watch(flight, _commands):
        armed.append(flight.drone.armed)
        autopilot.firmware = Firmware.parse(version if flight.controller.tied_s else reported or version)
        if autopilot.mode in (Px4Mode.LAND, Px4Mode.DESCEND):
            places.append(autopilot.airframe.place[:2].copy())

    result = flight.fly(watch)
    return result, max(math.dist(place, places[0]) for place in places) if any(armed) else None


@pytest.mark.parametrize("version", ["1.13.3", "1.14.0", "1.14.4", "1.15.0", "1.15.1"])
def test_a_version_that_cannot_land_indoors_never_arms(version):
    result, sideways_m = land(version, "interrupt")
    assert (result.reason, sideways_m) == ("preflight_failed", None)
    assert f"PX4 {version}" in result.detail and "flash 1.15.2 or later" in result.detail


@pytest.mark.parametrize("fault", ["telemetry_lost", "link_lost"], ids=["our landing", "the failsafe's"])
def test_the_oldest_version_that_arms_lands_straight_down_and_the_one_before_would_not(fault):
    assert land("1.15.2", fault)[1] < 0.15
    assert land("1.15.1", fault, reported="1.15.2")[1] > 0.5


def test_versions_are_read_as_px4_writes_them_and_compare_as_numbers():
    assert Firmware.parse("v1.16.0-rc1") == Firmware.unpack(0x011000C0) == Firmware(1, 16, 0)
    assert Firmware.parse("1.15.10") > Firmware.parse("1.15.2") > Firmware.parse("1.9.9")


@pytest.mark.parametrize("text", ["", "1.15", "latest", "1.15.256", "1.15.4.1"])
def test_what_is_no_version_is_refused(text):
    with pytest.raises(SettingsError, match="not a PX4 version"):
        Firmware.parse(text)
