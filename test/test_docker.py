"""No container engine runs the images here, so they are linted and checked against the checkout."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from casmo_ros.cli import main
from casmo_ros.graph.launch_arguments import LaunchArguments
from casmo_ros.perception import realsense

DOCKER = Path(__file__).parents[1] / "docker"


def lint(tool, *words):
    path = shutil.which(tool, path=Path(sys.executable).parent) or shutil.which(tool)
    if path is None:
        pytest.skip(f"needs {tool}, of the dev extra")
    done = subprocess.run([path, *words], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("name", ["desktop.Dockerfile", "jetson.Dockerfile"])
def test_a_dockerfile_is_clean_and_copies_what_exists(name):
    for source in re.findall(r"^COPY (\S+)", (DOCKER / name).read_text(), re.MULTILINE):
        assert (DOCKER.parent / source).exists()
    lint("hadolint", DOCKER / name)


def test_every_install_can_read_mcap_bags():
    assert "<exec_depend>rosbag2_storage_mcap<" in (DOCKER.parent / "package.xml").read_text()
    for path in DOCKER.glob("*.Dockerfile"):
        assert re.search(r"^[^#\n]*rosbag2[-_]storage[-_]mcap", path.read_text(), re.MULTILINE), path


def test_the_jetson_image_builds_an_sdk_that_knows_the_t265(monkeypatch):
    script = DOCKER / "build-pyrealsense2"
    assert f"|| /tmp/{script.name} " in (DOCKER / "jetson.Dockerfile").read_text()
    monkeypatch.setattr(realsense, "sdk_version", lambda: re.search(r"--branch v(\S+)", script.read_text())[1])
    assert realsense.t265_problem() == ""
    done = subprocess.run([script], capture_output=True, text=True)
    assert done.returncode == 2 and "usage" in done.stderr


def test_the_compose_file_fits_the_schema():
    lint("check-jsonschema", "--builtin-schema", "vendor.compose-spec", DOCKER / "compose.yaml")


def test_the_compose_files_commands_work_with_its_defaults(tmp_path):
    services = yaml.safe_load(re.sub(r"\$\{\w+:-(.*?)\}", r"\1", (DOCKER / "compose.yaml").read_text()))["services"]
    assert main([word.replace("/world", str(tmp_path)) for word in services["world"]["command"][1:]]) == 0
    assert (tmp_path / "px4.env").exists()
    given = dict(word.split(":=") for word in shlex.split(services["casmo"]["command"])[4:])
    assert all(given.values())  # ros2 launch refuses an empty value
    assert LaunchArguments(given).settings().changed() == {"gazebo.attach": True}
