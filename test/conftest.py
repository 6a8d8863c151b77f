import fcntl
import importlib.util
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from casmo_ros.graph.description import loopback_environment

os.environ.update(loopback_environment(), ROS_PYTHON_CHECK_FIELDS="1")
os.environ.pop("CASMO_WEIGHTS", None)  # tests name their own
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[*HealthCheck]
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    if importlib.util.find_spec("rclpy") is None:
        for item in items:
            if item.get_closest_marker("ros") or item.get_closest_marker("mission"):
                item.add_marker(pytest.mark.skip(reason="needs ROS 2"))


@pytest.fixture(scope="session")
def data():
    """The folder of third-party maps, weights and recordings."""
    folder = os.environ.get("CASMO_TEST_DATA", "")
    if not (folder and Path(folder).is_dir()):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("CASMO_TEST_DATA names no folder of test data")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def weights(data):
    return data / "models" / "yolov5n.onnx"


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
