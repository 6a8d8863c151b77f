import fcntl
import hashlib
import importlib.util
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from casmo_ros.graph.description import loopback_environment

os.environ.update(loopback_environment(), ROS_PYTHON_CHECK_FIELDS="1")
NAMED_WEIGHTS = os.environ.pop("CASMO_WEIGHTS", "")  # tests name their own
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[*HealthCheck]
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)  # before -m deselects
def pytest_collection_modifyitems(items):
    for item in items:
        is_smoke_test = "flown" in item.fixturenames  # they share one flight, the only graph that `make test` starts
        if item.get_closest_marker("mission") and not (is_smoke_test or item.get_closest_marker("gazebo")):
            item.add_marker(pytest.mark.long)
    if importlib.util.find_spec("rclpy") is None:
        for item in items:
            if item.get_closest_marker("ros") or item.get_closest_marker("mission"):
                item.add_marker(pytest.mark.skip(reason="needs ROS 2"))


def lacking(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def data():
    """The folder of third-party maps, weights and recordings."""
    folder = os.environ.get("CASMO_TEST_DATA", "")
    if not (folder and Path(folder).is_dir()):
        lacking("CASMO_TEST_DATA names no folder of test data")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def weights():
    """The official YOLOv5n: in the test data, in CASMO_WEIGHTS, or else as the demo gets it, which gives up offline."""
    from casmo_ros.perception.weights import OFFICIAL_SHA256, NoWeightsError, find_weights

    for path in (Path(os.environ.get("CASMO_TEST_DATA", ""), "models", "yolov5n.onnx"), Path(NAMED_WEIGHTS)):
        if path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == OFFICIAL_SHA256:
            return path.resolve()
    try:
        return find_weights("")
    except NoWeightsError as error:
        reason = str(error)
    return lacking(reason)


@pytest.fixture(scope="session")
def gazebo():
    """A real Gazebo. Only CI downloads one unasked."""
    from casmo_ros.sim.gazebo.install import ensure_gazebo, find_gazebo

    found = ensure_gazebo(download=True) if os.environ.get("CI") else find_gazebo()
    return found or pytest.skip("needs Gazebo, which `make gazebo` installs")


@pytest.fixture
def ros_domain(monkeypatch):
    """A DDS domain of this test's own, for it and the processes that it starts."""
    from casmo_ros.graph.runner import private_domain

    with private_domain() as domain:
        monkeypatch.setenv("ROS_DOMAIN_ID", str(domain))
        yield domain


@pytest.fixture(scope="session")
def flown(weights, tmp_path_factory):
    """The folder of the default demo, flown once for all tests and all workers. Do not write in it."""
    from support.flights import casmo

    root = tmp_path_factory.getbasetemp()
    folder = (root.parent if os.environ.get("PYTEST_XDIST_WORKER") else root) / "flown"
    with open(folder.with_suffix(".lock"), "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.with_suffix(".txt").exists():
            demo = casmo("demo", "--weights", weights, "--out", folder)
            assert demo.returncode == 0, demo.stdout + demo.stderr
            folder.with_suffix(".txt").write_text(demo.stdout + demo.stderr)
    return folder
