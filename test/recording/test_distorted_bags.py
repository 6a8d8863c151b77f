"""A bag from a wide-angle camera gives the same map and the same target as one from a pinhole."""

import cv2
import numpy as np
import pytest
from support.lenses import LENSES, raw_slopes
from support.scenes import LENS

from casmo_ros.maps import OCCUPIED
from casmo_ros.perception.boxes import Detection
from casmo_ros.perception.distortion import with_distortion
from casmo_ros.perception.pipeline import Pipeline
from casmo_ros.recording.bag import Bag
from casmo_ros.recording.bag_reader import posed_frames
from casmo_ros.recording.bag_writer import BagWriter
from casmo_ros.recording.map_building import build_map
from casmo_ros.settings import Settings
from casmo_ros.wiring.detecting import Detecting
from casmo_ros.wiring.signals import Bus, Picture


class RedThings:
    labels, description, inference_cpu_s = ("sports ball",), "red things", 0.0

    def detect(self, rgb, threshold):
        return [Detection("sports ball", 0.9, cv2.boundingRect((rgb[..., 0] > 200).astype(np.uint8)))]


def write_bag(path, rgb, depth_m, lens):
    with BagWriter(path) as bag:
        for time_s in (0.0, 0.1, 0.2):
            bag.write_odometry(time_s, np.eye(4))
            bag.write_frame(time_s, rgb, depth_m.astype(np.float32), lens)
    return path


def test_a_slanting_wall_is_mapped_where_it_stands(tmp_path):
    lens = with_distortion(LENS.every(4), "equidistant", LENSES["equidistant"])
    bag = write_bag(tmp_path / "bag", np.zeros((8, 8, 3), np.uint8), 1.5 / (1 - 0.6 * raw_slopes(lens)[..., 0]), lens)
    room = build_map(bag, Settings().updated({"map.resolution_m": 0.05}))
    x, y, _ = room.centre_of(np.argwhere(room.cells == OCCUPIED)).T
    assert np.abs(x + 0.6 * y - 1.5).max() < 0.08


def test_a_ball_near_the_edge_is_placed_on_its_ray_and_boxed_in_the_raw_image(tmp_path):
    lens, centre = with_distortion(LENS, "plumb_bob", LENSES["plumb_bob"]), np.array([1.3, -0.5, 2.0])
    rays = np.dstack([raw_slopes(lens), np.ones((360, 640))])
    along = rays @ centre / (rays**2).sum(axis=2)
    within = (0.11**2 - ((rays * along[..., None] - centre) ** 2).sum(axis=2)) / (rays**2).sum(axis=2)
    rgb = (np.dstack([within > 0] * 3) * 255).astype(np.uint8)
    depth_m = np.where(within > 0, along - np.sqrt(np.abs(within)), 4.0)
    ((frame, _), *_) = posed_frames(Bag(write_bag(tmp_path / "bag", rgb, depth_m, lens)), Settings().topics)
    part = Detecting(Pipeline(Settings(), RedThings()))
    Bus(part)
    part.pipeline.begin_mission(np.eye(4))
    part.pipeline.poses.add(frame.time_s, np.eye(4))
    (ball,) = part.process(Picture(frame.time_s, *frame.aligned())).detections
    assert ball.position == pytest.approx((2.0, -1.3, 0.5), abs=0.05)  # as a pinhole's, it would be 0.13 m off
    assert ball.box == pytest.approx(RedThings().detect(rgb, 0.6)[0].box, abs=2)
