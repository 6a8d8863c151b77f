"""A team's word as a message: what survives the trip, what it costs, and what a bad one can do."""

import copy
import dataclasses
import math

import numpy as np
import pytest
from support.flights import small_room, small_settings

from casmo_ros.bench.team.graphs import HEADER_BYTES
from casmo_ros.sim.direct_team import DirectTeam
from casmo_ros.team.peer_state import Echo, Find, PeerState
from casmo_ros.wiring.signals import Signal

pytest.importorskip("rclpy")
pytestmark = pytest.mark.ros

from rclpy.serialization import deserialize_message, serialize_message  # noqa: E402

from casmo_ros import msg  # noqa: E402
from casmo_ros.nodes.peer_states import from_message, to_message  # noqa: E402

NOW_S = 1_800_000_000.1234567  # a real clock, which needs every bit
PLACE = (500_001.25, -3.5, 1.0)  # a map in survey coordinates


def word_of(count):
    """Every length varies with `count`, and so does the padding."""
    random = np.random.default_rng(count)
    finds = tuple(Find("é" + "x" * (count + n), (1.5, 2, 0.3), 0.9, NOW_S, n) for n in range(count))
    views = np.append(PLACE, 0) + random.uniform(-3, 3, (5 * count, 4))
    return PeerState(
        *("d" * (1 + 4 * count), 2**32 - 1, NOW_S, 2**32 - 2, 7, PLACE, "taking_off"),
        is_armed=np.bool_(True),
        echoes=(Echo(), *[Echo(5, NOW_S - 0.001, math.inf)] * count),
        way=views[:, :2],
        needed=count,
        claim=random.bytes(37 * count),
        intended=views[::2],
        searched=views[::-1],
        targets=finds,
        rejected=finds[:1],
    )


@pytest.mark.parametrize("count", range(8))
def test_a_word_comes_back_whole_and_costs_no_more_than_it_says(count):
    peer_state = word_of(count)
    data = serialize_message(to_message(peer_state))
    back = from_message(deserialize_message(data, msg.TeamWord))
    for name in (field.name for field in dataclasses.fields(PeerState)):
        if name in ("way", "intended", "searched"):
            np.testing.assert_allclose(getattr(back, name), getattr(peer_state, name), rtol=0, atol=0.0101)
        else:
            assert getattr(back, name) == getattr(peer_state, name), name
    assert len(data) + HEADER_BYTES <= peer_state.size_bytes


def odd_values():
    times = (math.nan, math.inf, -math.inf, 1e308, -1.0)
    places = [[math.nan, 0.0, 0.0], [0.0, math.inf, 0.0], [1e300] * 3, [-9e7] * 3, [1.2, 1.2, 1.0]]
    finds = [[msg.TeamFind(label="dog", position=place)] for place in places]
    finds += [[msg.TeamFind(time_s=math.nan)], [msg.TeamFind(label="person", confidence=1e308, time_s=-1e308)]]
    rows = ([], [1], [32767, -32768] * 2, [0] * 8000)
    return {
        **dict.fromkeys(("time_s", "began_s", "down_by_s", "ticket_s", "waited_s"), times),
        **dict.fromkeys(("way", "intended", "searched"), rows),
        **dict.fromkeys(("needed", "searched_from", "nonce"), (0, 2**32 - 1)),
        **dict.fromkeys(("targets", "rejected"), finds),
        **dict.fromkeys(("name", "state"), ("", "drone1", "x" * 5000)),
        **dict.fromkeys(("is_active", "is_armed", "is_searching", "is_vouched"), (False, True)),
        "position": places,
        "claim": (b"", b"\x00", b"x\x9c" + bytes(50)),
        "echoes": [[], [msg.TeamEcho()] * 9, *([msg.TeamEcho(time_s=at, down_by_s=at)] * 2 for at in times)],
    }


def test_no_malformed_word_stops_an_executor_in_flight():
    starts = [(1.2, 1.2, 1.0), (6.0, 3.8, 1.0)]
    team = DirectTeam(small_room(), small_settings(team__starts=starts, localiser__enabled=False, sim__image_width=64))
    try:
        flight = team.flights[0]
        while flight.mission.state.value not in ("flying", "hovering"):
            team.step()
        sound = to_message(flight.mission.traffic.member.roster.peers[0].word)
        for name, values in odd_values().items():
            for value in values:
                message = copy.deepcopy(sound)
                message.time_s = flight.drone.time_s + 0.01
                message.way, message.needed = sound.way, 0 if name == "way" else sound.needed
                setattr(message, name, value)
                if (peer_state := from_message(message)) is not None:
                    flight.bus.send(Signal.PEER_STATE, peer_state)
                    to_message(peer_state)  # as the team node does
                    for _ in range(6):  # until it has spoken
                        flight.step()
        assert flight.drone.armed
    finally:
        team.close()
