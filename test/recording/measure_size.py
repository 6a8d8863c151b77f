"""Records ten minutes of a D435i and a T265 at their full rates, and prints the bag's size.

    PYTHONPATH=test python test/recording/measure_size.py DATA_FOLDER [--worst]

The images are real 640 x 480 colour and depth, shifted from frame to frame so that none repeats. With --worst every
frame has a detection that is never confirmed, so the recorder wants to keep them all.
"""

import sys
import tempfile
import time
from pathlib import Path

import cv2
import numpy as np
from support.foreign_bags import raw_image
from support.recordings import START_S, TOPICS, corridor, frame, play, status, verdict

from casmo_ros.geometry import rotation_rpy, transform
from casmo_ros.recording.bag_writer import build_odometry
from casmo_ros.recording.messages import build_header, serialize
from casmo_ros.recording.mission_setup import Setup
from casmo_ros.recording.recorder import Recorder
from casmo_ros.settings import Settings


def mission(data, directory, detections):
    folder, random = data / "realsense" / "posed_rgbd", np.random.default_rng(0)
    colors = [cv2.imread(str(path)) for path in sorted(folder.glob("color/*"))]
    depths = [cv2.imread(str(path), cv2.IMREAD_UNCHANGED) for path in sorted(folder.glob("depth/*"))]
    camera_info = next(frame(START_S, colors[0]))
    for tick in range(600 * 600):  # 600 a second holds both rates
        time_s = START_S + tick / 600
        if tick % 3 == 0:
            pose = transform(random.normal(size=3), rotation_rpy(*random.normal(size=3)))
            yield time_s, TOPICS.odometry, serialize(build_odometry(time_s, pose))
        if tick % 20 == 0:
            header, number = build_header(time_s, "camera"), tick // 20
            color, depth = (np.roll(images[number % len(images)], number, axis=0) for images in (colors, depths))
            yield time_s, *camera_info
            yield time_s, TOPICS.depth, serialize(raw_image(header, depth, "16UC1"))
            yield time_s, TOPICS.color, serialize(raw_image(header, color, "bgr8"))
            yield time_s, *verdict(time_s, detections)
        if tick % 60 == 0:
            yield time_s, *status(time_s, "flying", directory)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        recorder = Recorder(Setup(Settings(), corridor()))
        play(recorder, mission(Path(sys.argv[1]), directory, [("person", 0.9, (0, 0, 0))] * ("--worst" in sys.argv)))
        recorder.finish()
        size_mb = sum(path.stat().st_size for path in Path(directory).glob("bag/*")) / 1e6
    writing_s = time.process_time() - time.thread_time()
    print(f"{size_mb:.0f} MB, {recorder.writer.counts}, {writing_s:.0f} CPU seconds in the writer's thread")
