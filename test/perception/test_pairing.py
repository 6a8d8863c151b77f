import math

import numpy as np
import pytest
from support.scenes import image_message

from casmo_ros.perception.images import stamp_s
from casmo_ros.perception.pairing import FramePairer


def pairer_with(colors_s, depths_s):
    pairer = FramePairer(max_skew_s=0.05)
    for times_s, add in ((colors_s, pairer.add_color), (depths_s, pairer.add_depth)):
        for time_s in times_s:
            add(image_message(np.zeros((1, 1), np.uint8), "mono8", time_s))
    return pairer


def stamps(frame):
    return [image and pytest.approx(stamp_s(image)) for image in frame]


def test_the_newest_complete_frame_is_taken_and_older_ones_are_dropped():
    pairer = pairer_with([1.0, 1.1, 1.2, 1.3], [1.0, 1.1, 1.2])
    assert stamps(pairer.take(0.0, math.inf)) == [1.2, 1.2]
    assert pairer.take(0.0, math.inf) is None


def test_a_frame_waits_for_its_pose():
    pairer = pairer_with([1.0], [1.0])
    assert pairer.take(0.0, posed_until_s=0.9) is None
    assert stamps(pairer.take(0.1, posed_until_s=1.0)) == [1.0, 1.0]


@pytest.mark.parametrize("skew_s", [-0.02, 0.02])
def test_skewed_stamps_pair_with_the_nearest(skew_s):
    pairer = pairer_with([1.0], [0.934 + skew_s, 1.0 + skew_s, 1.066 + skew_s])
    assert stamps(pairer.take(0.0, math.inf)) == [1.0, 1.0 + skew_s]


def test_colour_comes_out_alone_when_depth_stays_away():
    pairer = pairer_with([1.0, 1.1], [0.5])
    assert pairer.take(0.0, math.inf) is None
    assert stamps(pairer.take(1.0, math.inf)) == [1.1, None]


def test_images_from_before_a_loop_are_forgotten():
    assert stamps(pairer_with([9.0, 1.0], [9.0, 1.0]).take(0.0, math.inf)) == [1.0, 1.0]
