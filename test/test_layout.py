"""The package's layering."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "casmo_ros"
ON_THE_DRONE = ["maps", "planning", "perception", "flight", "recording"]
DRONE_NODES = ["camera", "tracker", "detector", "planner", "executor", "executor_inputs", "recorder", "base", "convert"]


def imports(paths):
    names = set()
    for node in (node for path in paths for node in ast.walk(ast.parse(path.read_text()))):
        if isinstance(node, ast.Import):
            names.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            names.update(f"{node.module}.{alias.name}" for alias in node.names)
    assert names
    return names


def of_packages(names, *packages):
    return {name for name in names if name.startswith(tuple(f"casmo_ros.{package}." for package in packages))}


def test_only_nodes_import_rclpy():
    others = [path for path in PACKAGE.rglob("*.py") if path.parent.name != "nodes"]
    assert not {name for name in imports(others) if name.startswith("rclpy")}


def test_planning_depends_on_maps_alone():
    assert not of_packages(imports((PACKAGE / "planning").rglob("*.py")), "flight", "perception", "recording", "nodes")


@pytest.mark.parametrize("part", [*ON_THE_DRONE, *(f"nodes/{node}.py" for node in DRONE_NODES)])
def test_nothing_on_the_drone_imports_the_simulator_or_the_benchmarks(part):
    paths = [PACKAGE / part] if part.endswith(".py") else (PACKAGE / part).rglob("*.py")
    assert not of_packages(imports(paths), "sim", "bench")
