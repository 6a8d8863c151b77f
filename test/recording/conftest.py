import cv2
import numpy as np
import pytest
from support.recordings import BRIEF_AND_FLAT, START_S, real_detector, record

from casmo_ros.settings import Settings


@pytest.fixture(scope="session")
def photographed(data, weights, tmp_path_factory):
    """A short recorded flight, in which real YOLOv5 sees a photograph of two people and a ball from 0.5 s on."""
    photograph = cv2.cvtColor(cv2.imread(str(data / "images" / "person_and_ball.jpg")), cv2.COLOR_BGR2RGB)
    settings = Settings().updated({"detector.weights": str(weights), **BRIEF_AND_FLAT})
    camera = real_detector(
        settings, lambda time_s: photograph if time_s >= START_S + 0.45 else np.zeros_like(photograph)
    )
    directory = tmp_path_factory.mktemp("photographed")
    record(directory, settings, duration_s=1.4, rate_hz=10, camera=camera)
    return directory


@pytest.fixture
def rig(ros_domain, tmp_path):
    from support.rig import Rig

    rig = Rig(tmp_path)
    yield rig
    rig.close()
