import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from casmo_ros.perception.confirm import Confirmer
from casmo_ros.perception.evidence import Flaw, Sighting, Verdict
from casmo_ros.perception.view import Place
from casmo_ros.settings.perception import DetectorSettings


def ball(x, y=0.0):
    return Sighting("sports ball", 0.8, (x, y, 0.1))


def person(x, z=0.85, error_m=0.1):
    return Sighting("person", 0.8, (x, 0.0, z), 0.25, 0.85, error_m)


def confirmed(frames, period_s=0.5):
    confirmer = Confirmer(DetectorSettings())
    for index, sightings in enumerate(frames):
        before = confirmer.targets
        assert confirmer.add(index * period_s, sightings) == (confirmer.targets != before)
    return confirmer.targets


def test_it_takes_three_frames_which_need_not_follow_each_other():
    assert confirmed([[ball(1)], [ball(1)], []]) == []
    assert confirmed([[ball(1)], [], [ball(1)], [ball(1)]]) == [
        (0, "sports ball", 0.8, pytest.approx((1, 0, 0.1)), 1.5)
    ]


def test_false_frames_do_not_add_up():
    assert confirmed([[ball(1)]] * 20, period_s=6.0) == []  # too far apart in time
    assert confirmed([[ball(1)]] * 20, period_s=0.0) == []  # one frame, sent again and again
    assert confirmed([[ball(1)] * 5]) == []
    assert confirmed([[ball(x)] for x in range(20)]) == []
    assert confirmed([[ball(math.nan)]] * 5) == []


@given(st.integers(0, 2**32 - 1), st.booleans())
def test_two_balls_a_metre_apart_count_twice_and_no_more(seed, together):
    random = np.random.default_rng(seed)
    views = [[ball(x + random.uniform(-0.13, 0.13), random.uniform(-0.13, 0.13)) for x in (0, 1)] for _ in range(12)]
    frames = views if together else [[view[index % 2]] for index, view in enumerate(views)]
    assert sorted(target.position[0] for target in confirmed(frames)) == pytest.approx([0, 1], abs=0.14)


def test_balls_side_by_side_count_twice_if_one_frame_shows_both():
    assert len(confirmed([[ball(0), ball(0.3)]] * 3 + [[ball(0.3)]] * 3)) == 2


def test_a_person_counts_once_whether_legs_or_torso_or_both_are_seen():
    legs, torso, whole = person(-0.15, 0.4, 0.5), person(0.15, 1.35, 0.5), person(0.0)
    (target,) = confirmed([[legs]] * 4 + [[]] * 100 + [[torso]] * 4 + [[legs, torso]] * 4 + [[whole]] * 2)
    assert target.position == pytest.approx((0, 0, 0.85), abs=0.1)


def test_a_walking_person_counts_once_and_is_followed():
    (target,) = confirmed([[person(0.1 * step)] for step in range(60)], period_s=0.1)
    assert target.position[0] == pytest.approx(5.9, abs=0.7)


def test_a_person_holding_a_ball_is_two_targets():
    assert [target.label for target in confirmed([[person(0), ball(0)]] * 3)] == ["person", "sports ball"]


def test_frames_of_one_instant_are_one_view():
    assert confirmed([[ball(1)]] * 12, period_s=1 / 15) == []
    assert len(confirmed([[ball(1)]] * 13, period_s=1 / 15)) == 1


@given(st.floats(0.2, 1.8), st.sampled_from([1, 2, 6, 15, 30]), st.floats(0, 3))
def test_someone_who_walks_is_one_target_at_any_frame_rate_even_if_unseen_for_a_while(speed_m_s, rate_hz, unseen_s):
    times_s = np.arange(9 * rate_hz) / rate_hz
    frames = [[] if 3 < time_s < 3 + unseen_s else [person(speed_m_s * time_s)] for time_s in times_s]
    (target,) = confirmed(frames, 1 / rate_hz)
    assert target.position[0] == pytest.approx(speed_m_s * times_s[-1], abs=0.7)


@pytest.mark.parametrize(("place", "count"), [(Place.EMPTY, 1), (Place.TAKEN, 2), (Place.OUT_OF_VIEW, 2)])
def test_someone_seen_elsewhere_is_the_same_only_if_their_place_is_empty(place, count):
    confirmer = Confirmer(DetectorSettings())
    for step in range(8):
        confirmer.add(
            step / 2, [person(0.0 if step < 4 else 1.0)], lambda _, step=step: place if step > 3 else Place.TAKEN
        )
    assert len(confirmer.targets) == count


def fed(frames, confirmer=None, from_s=0.0):
    confirmer = confirmer or Confirmer(DetectorSettings())
    for index, sightings in enumerate(frames):
        confirmer.add(from_s + index / 2, sightings)
    return confirmer


def flawed(verdict, reason="flat", **changes):
    return person(0)._replace(flaw=Flaw(verdict, reason), **changes)


def test_a_doubt_gives_way_to_a_rejection_and_that_to_good_views():
    confirmer, states = Confirmer(DetectorSettings()), []
    for step, verdict in enumerate((Verdict.UNCLEAR, Verdict.FALSE, Verdict.SOUND)):
        fed([[flawed(verdict)]] * 3, confirmer, 20.0 * step)
        states.append(([one.rejected for one in confirmer.candidates], len(confirmer.targets)))
    assert states == [([False], 0), ([True], 0), ([], 1)]


def test_an_odd_thing_counts_once_it_is_seen_from_two_places():
    here, there = flawed(Verdict.ODD), flawed(Verdict.ODD, seen_from=(0, 1, 0))
    assert [len(fed([[here]] * 5 + [[last]]).targets) for last in (here, there)] == [0, 1]


def test_an_image_behind_a_wall_is_rejected_once_its_place_is_seen_empty():
    confirmer = fed([[flawed(Verdict.UNCLEAR, "behind_wall")]] * 3)
    for time_s in (30.0, 30.5):
        confirmer.add(time_s, [], lambda _: Place.EMPTY)
    assert [one.rejected for one in confirmer.candidates] == [True]


@pytest.mark.parametrize("restarts", [False, True])
def test_what_the_operator_rejects_stays_rejected_and_another_is_still_found(restarts):
    confirmer = fed([[person(0)]] * 3)
    (target,) = confirmer.targets
    confirmer = Confirmer(DetectorSettings()) if restarts else confirmer
    confirmer.bar(target)
    fed([[person(0), person(3)]] * 5, confirmer, 60.0)
    assert [target.position[0] for target in confirmer.targets] == pytest.approx([3])
    assert [one.reason for one in confirmer.candidates] == ["operator"]
