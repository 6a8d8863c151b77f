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


def test_the_compose_file_fits_the_schema():
    lint("check-jsonschema", "--builtin-schema", "vendor.compose-spec", DOCKER / "compose.yaml")


def test_the_compose_files_commands_work_with_its_defaults(tmp_path):
    services = yaml.safe_load(re.sub(r"\$\{\w+:-(.*?)\}", r"\1", (DOCKER / "compose.yaml").read_text()))["services"]
    assert main([word.replace("/world", str(tmp_path)) for word in services["world"]["command"][1:]]) == 0
    assert (tmp_path / "px4.env").exists()
    given = dict(word.split(":=") for word in shlex.split(services["casmo"]["command"])[4:])
    assert all(given.values())  # ros2 launch refuses an empty value
    assert LaunchArguments(given).settings().changed() == {"gazebo.attach": True}
