"""A real photograph that needs no test data: the one of Grace Hopper that matplotlib ships."""

from pathlib import Path

import cv2
import numpy as np
from matplotlib import cbook

from casmo_ros.perception.images import read_picture


def portrait():
    with cbook.get_sample_data("grace_hopper.jpg") as file:
        return read_picture(Path(file.name))


def far_portrait(height_px, left, top, frame=(360, 640)):
    """The portrait, this high, in a grey frame."""
    rgb, small = np.full((*frame, 3), 150, np.uint8), (round(height_px * 512 / 600), height_px)
    rgb[top : top + small[1], left : left + small[0]] = cv2.resize(portrait(), small, interpolation=cv2.INTER_AREA)
    return rgb
