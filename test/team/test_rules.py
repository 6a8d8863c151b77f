"""The team's rules, without flying: members that only talk."""

import dataclasses
import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.teams import world

from casmo_ros.errors import SettingsError
from casmo_ros.settings import Settings
from casmo_ros.team.findings import merged
from casmo_ros.team.member import Intent, Member
from casmo_ros.team.peer_state import Find
from casmo_ros.team.reservation_grid import STRAY_M, ReservationGrid
from casmo_ros.team.watchdog import Watchdog

HALL = world((0, 0, 6, 6))
TICK_S = 0.5
PLACE = st.tuples(st.floats(0, 6), st.floats(0, 6))


def member(name, size=3, voxel_map=HALL, **values):
    return Member(Settings().updated({"team.drones": size, "team.name": name, **values}), voxel_map)


def members(size=3, **values):
    return [member(f"drone{number + 1}", size, **values) for number in range(size)]


def wanting(place, now_s, ticket_s=0.0, **more):
    way = np.array([place], float)
    flying = {"is_active": True, "is_armed": True, "latest_s": 600.0, "way": way, "needed": 1, "ticket_s": ticket_s}
    return Intent("flying", np.array([-9.0, -9.0, 1.0]), **{**flying, **more})


def idle():
    return Intent("idle", np.zeros(3))


def talk(team, intents, from_s, until_s, clocks=None):
    """Without loss. An intent of None is silence, both ways."""
    clocks = clocks or [0.0] * len(team)
    for now_s in np.arange(from_s, until_s, TICK_S).tolist():
        present = [(one, intent, now_s + off_s) for one, intent, off_s in zip(team, intents, clocks) if intent]
        for peer_state in [one.speak(time_s, intent) for one, intent, time_s in present]:
            for one, _, time_s in present:
                if peer_state.nonce != one.roster.nonce:
                    one.receive(peer_state, time_s)


def flying_team(size=3):
    team, intents = members(size), [wanting((1 + 4 * (n % 2), 1 + 4 * (n // 2)), 0) for n in range(size)]
    for one in team:
        one.begin(0.0)
    talk(team, intents, 0, 3)
    return team, intents


@given(PLACE, st.floats(0, math.tau), st.floats(0.5, 3), st.floats(0, 1))
def test_two_drones_nearer_than_the_separation_and_their_straying_share_a_cell(place, angle, separation_m, share):
    floor, apart_m = ReservationGrid(HALL, separation_m), (separation_m + 2 * STRAY_M) * (1 - share**4)
    other = np.add(place, apart_m * np.array([math.cos(angle), math.sin(angle)]))
    assert (floor.under(np.array([place])) & floor.under(other[None])).any()


@given(st.lists(PLACE, max_size=5))
def test_a_claim_survives_the_wire(places):
    floor = ReservationGrid(HALL, 1.5)
    cells = floor.under(np.reshape(places, (-1, 2)))
    assert np.array_equal(floor.decode(floor.encode(cells)), cells)


@pytest.mark.parametrize("seed", range(6))
def test_no_cell_has_two_holders_whatever_the_network_does(seed):
    """Links fail one way, words are late and repeated, and drones land and start again. All want the same hall."""
    random, size = np.random.default_rng(seed), 2 + seed % 3
    team, intents = members(size, **{"team.silence_s": 30}), [idle()] * size
    hears, in_transit, held_ticks = np.ones((size, size), bool), [], 0
    for now_s in np.arange(0, 300, TICK_S).tolist():
        if random.random() < 0.015:
            hears = random.random((size, size)) < random.choice([0.5, 1.0])
            hears[(lost := random.integers(size)), :] = hears[:, lost] = random.random() < 0.4
        for index, one in enumerate(team):
            is_due_down = intents[index].is_active and -math.inf < one.roster.deadline_s <= now_s
            if is_due_down or random.random() < 0.002:
                intents[index] = idle()
            elif random.random() < 0.1:
                if not intents[index].is_active:
                    one.begin(now_s)
                is_armed = intents[index].is_armed or bool(one.claims.held.any())
                intents[index] = wanting(random.uniform(0, 6, 2), now_s, now_s, is_armed=is_armed)
            peer_state = one.speak(now_s, intents[index])
            for other in (other for other in range(size) if other != index and hears[other, index]):
                in_transit += [
                    (now_s + random.uniform(0, 1.5), other, peer_state) for _ in range(random.choice([0, 1, 1, 2]))
                ]
        for _, other, peer_state in (entry for entry in in_transit if entry[0] <= now_s):
            team[other].receive(peer_state, now_s)
        in_transit = [entry for entry in in_transit if entry[0] > now_s]
        held = [one.claims.held for one in team if now_s < one.roster.deadline_s]
        assert not any((a & b).any() for a, b in itertools.combinations(held, 2)), now_s
        held_ticks += sum(cells.any() for cells in held) > 1
    assert held_ticks > 5


def test_the_older_ticket_gets_a_cell_that_both_need():
    team, middle = members(2), np.array([[3.0, 3.0]])
    talk(team, [wanting(middle[0], 0, ticket_s=5), wanting(middle[0], 0, ticket_s=1)], 0, 4)
    assert [one.holds(middle, 4) for one in team] == [False, True]


def test_a_silent_drones_space_is_free_only_after_it_must_be_down():
    team, intents = flying_team()
    its_place, elsewhere = intents[2].way, np.array([[5.0, 5.0]])
    wishes = [wanting(its_place[0], 3), wanting(elsewhere[0], 3), None]
    talk(team, wishes, 3, 8)
    assert team[1].holds(elsewhere, 8), "the others do not have to wait for it"
    talk(team, wishes, 8, team[2].roster.deadline_s + 2)
    assert not team[0].holds(its_place, 63)
    talk(team, wishes, 65, 72)
    assert team[0].holds(its_place, 72) and not team[2].holds(its_place, 65)
    assert [code for code, _ in team[0].news] == ["drone_left"]

    team[2].begin(72.0)
    talk(team, [*wishes[:2], wanting(its_place[0], 72, ticket_s=72, is_armed=False)], 72, 80)
    assert team[0].holds(its_place, 80) and not team[2].holds(its_place, 80), "one that comes back takes nothing"


def test_of_two_each_keeps_its_space_until_a_witness_or_the_operator_speaks():
    for by_operator in (False, True):
        (first, second), intents = flying_team(2)
        watchdog, its_place = Watchdog(Settings()), intents[1].way
        watchdog.receive(second.speak(3.0, intents[1]), 3.0)
        assert "says that it is flying" in first.ground("drone2", 3.0)
        assert watchdog.vouch(20.0) is None
        talk([first], [wanting(its_place[0], 3)], 3, 100)
        assert first.holds(intents[0].way, 100) and second.holds(its_place, 100) and not first.holds(its_place, 100)
        assert not (first.ground("drone2", 100.0) if by_operator else first.receive(watchdog.vouch(100.0), 100.0))
        talk([first], [wanting(its_place[0], 3)], 100, 101)
        assert first.holds(its_place, 101)


@pytest.mark.parametrize(
    ("odd", "off_s", "cause"),
    [
        ({"voxel_map": world((0, 0, 6, 5.7))}, 0, "drone1 has another map than drone3"),
        ({"team.separation_m": 1}, 0, "drone1 has other team settings"),
        ({}, 30, "the clock of drone1 is 30.0 s behind that of drone3"),
    ],
)
def test_an_odd_drone_is_refused_with_the_cause_and_the_others_go_on(odd, off_s, cause):
    team = [*members()[:2], member("drone3", **odd)]
    intents = [wanting(place, 0, is_armed=False) for place in ((1, 1), (5, 1), (1, 5))]
    talk(team, intents, 0, 4, clocks=[0, 0, off_s])
    assert cause in team[2].roster.problem(4 + off_s) and not team[2].claims.held.any()
    assert not team[0].roster.problem(4) and team[0].holds(intents[0].way, 4)


def test_a_second_drone_of_one_name_is_refused_and_the_first_flies_on():
    (*team, third), intents = flying_team()
    twin, onward = member("drone3"), wanting((5, 5), 3)
    talk([*team, third, twin], [*intents[:2], onward, wanting((3, 3), 3, is_armed=False)], 3, 8)
    assert twin.roster.problem(8) == "the name drone3 is taken by another drone" and not twin.claims.held.any()
    assert third.holds(onward.way, 8)


def test_a_team_does_not_start_without_a_drone_unless_it_is_told_to():
    team = members()
    talk(team, [idle(), idle(), None], 0, 2)
    assert "no word from drone3" in team[0].roster.problem(2)
    assert not team[0].ground("drone3", 2) and not team[0].roster.problem(2)
    assert "not another drone" in team[0].ground("drone9", 2)


def test_a_word_with_a_broken_claim_is_ignored():
    (first, second), intents = flying_team(2)
    first.receive(dataclasses.replace(second.speak(4.0, intents[1]), claim=b"\x78\x9cno"), 4.0)
    assert first.roster.peers[0].word.time_s < 4


def test_all_that_was_searched_arrives_in_pieces_and_eight_drones_keep_to_their_bandwidth():
    team, random = members(8), np.random.default_rng(0)
    searched = random.uniform(0, 6, (300, 4)).tolist()
    intent = wanting((3, 3), 0, searched=searched, intended=random.uniform(0, 6, (900, 4)))
    sent_bytes = 0
    for now_s in np.arange(0, 60, 0.05).tolist():
        if team[0].is_due(now_s):
            peer_state = team[0].speak(now_s, intent)
            sent_bytes += 7 * peer_state.size_bytes
            if random.random() > 0.3:
                team[1].receive(peer_state, now_s)
    assert sent_bytes / 60 < 20_000
    assert sorted(team[1].findings.searched().tolist()) == sorted(searched)


def test_a_target_seen_by_two_is_one_and_two_seen_by_one_stay_two():
    def ball(x):
        return Find("sports ball", (x, 0.0, 0.0), 0.9, 0.0)

    legs, head = (Find("person", (0.0, y, z), 0.9, 0.0) for y, z in ((0.0, 0.3), (0.4, 1.5)))
    groups = merged([[ball(0.0), ball(0.3), legs], [ball(0.25), head, ball(3.0)]], 0.6)
    assert groups == [[ball(0.0)], [ball(0.3), ball(0.25)], [legs, head], [ball(3.0)]]


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"team.drones": 9}, "must be 1 to 8"),
        ({"team.drones": 3, "team.names": "a,b"}, "number of drones is unclear"),
        ({"team.names": "a,a"}, "a twice"),
        ({"team.names": "a,../b"}, "Use a letter"),
        ({"team.starts": "0 0 1"}, "2 to 8 drones"),
        ({"team.starts": "0 0 1 0 1 2.5"}, "1.00 m apart"),
    ],
)
def test_bad_team_settings_name_their_cause(values, cause):
    with pytest.raises(SettingsError, match=cause):
        Settings().updated(values)
