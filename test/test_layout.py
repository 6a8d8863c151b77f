"""The package's layering and the mission's states, as docs/architecture.md gives them."""

import ast
import functools
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "architecture.md").read_text()
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).replace(".__init__", ""): path
    for path in (ROOT / "casmo_ros").rglob("*.py")
}
BASE = "base"
MAY_IMPORT = {
    package: set(re.findall(r"`(\w+)`", allowed))
    for package, allowed in re.findall(r"^\| `(\w+)` \|.*\|(.*)\|$", PAGE.split("## What may import what")[1], re.M)
}
EXCEPTIONS = {"casmo_ros.__main__": {"cli"}}
ROS = re.compile(r"(rclpy|\w+_msgs|\w+_interfaces|casmo_ros\.(msg|srv|action))\b")
DRONE_NODES = ["camera", "tracker", "detector", "localiser", "planner", "executor", "recorder"]


def package_of(module):
    """The base is `settings` and the modules that lie in no package."""
    name = [*module.split("."), ""][1]
    return name if name not in ("", "settings") and f"casmo_ros.{name}" in packages() else BASE


@functools.lru_cache(maxsize=None)
def packages():
    return {module for module, path in MODULES.items() if path.name == "__init__.py"}


@functools.lru_cache(maxsize=None)
def imports(module):
    """Every name that it imports, inside functions too, and the packages that those lie in."""
    names = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text())):
        if isinstance(node, ast.Import):
            names.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import, which these tests cannot follow"
            names.update(f"{node.module}.{alias.name}" for alias in node.names)
    return {name.rsplit(".", cut)[0] for name in names for cut in range(name.count(".") + 1)}


def our_imports(module):
    return imports(module) & MODULES.keys()


def test_the_table_has_every_package_and_only_points_up():
    assert set(MAY_IMPORT) == {package_of(module) for module in MODULES} - {BASE}
    order = list(MAY_IMPORT)
    for row, package in enumerate(order):
        assert MAY_IMPORT[package] <= set(order[:row]), package


@pytest.mark.parametrize("package", [BASE, *MAY_IMPORT])
def test_a_package_imports_only_what_the_table_allows(package):
    allowed = {BASE, package, *MAY_IMPORT.get(package, ())}
    assert not [
        f"{module} imports {imported}"
        for module in MODULES
        if package_of(module) == package
        for imported in our_imports(module)
        if package_of(imported) not in allowed | EXCEPTIONS.get(module, set())
    ]


def test_only_nodes_import_ros():
    assert {package_of(module) for module in MODULES if any(map(ROS.match, imports(module)))} == {"nodes"}


def test_one_module_alone_uses_the_private_parts_of_rclpy():
    private = re.compile(r"\._parameter_overrides|\.handle\b|rclpy\.impl|_rclpy\b")
    users = [
        module for module, path in MODULES.items() if package_of(module) == "nodes" and private.search(path.read_text())
    ]
    assert users == ["casmo_ros.nodes.rclpy_internals"]


def test_planning_depends_on_maps_alone():
    assert MAY_IMPORT["planning"] == {"maps"}
    assert not MAY_IMPORT["maps"]


@pytest.mark.parametrize("part", [*(f"nodes.{node}" for node in DRONE_NODES), "graph.onboard", "doctor"])
def test_nothing_on_the_drone_reaches_the_simulator_or_the_benchmarks(part):
    waiting = [(module,) for module in MODULES if f"{module}.".startswith(f"casmo_ros.{part}.")]
    assert waiting
    reached = set()
    while waiting:
        chain = waiting.pop()
        assert package_of(chain[-1]) not in ("sim", "bench"), " imports ".join(chain)
        new = our_imports(chain[-1]) - reached
        reached |= new
        waiting += [(*chain, module) for module in new]
