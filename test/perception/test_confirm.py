import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from casmo_ros.perception.confirm import Confirmer, Sighting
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
