"""What this source offers to other programs, a line each. `python test/released/surface.py` prints it."""

import argparse
import dataclasses
import importlib
import inspect
import re
from pathlib import Path

from casmo_ros import cli, errors, geometry, names
from casmo_ros.cli import bench
from casmo_ros.graph import launch_arguments
from casmo_ros.settings import Settings

ROOT = Path(__file__).parents[2]


def of_parser(name, parser):
    yield f"command {name}"
    for action in parser._actions:
        yield from (f"flag {name} {flag}" for flag in action.option_strings if flag not in ("-h", "--help"))
        if isinstance(action, argparse._SubParsersAction):
            for word, inner in action.choices.items():
                yield from of_parser(f"{name} {word}", inner)


def commands():
    modules = {name: module for name, (module, _) in cli._COMMANDS.items()}
    modules.update({f"bench {name}": f"bench_{name}" for name in bench._BENCHMARKS})
    for name, module in modules.items():
        parser = argparse.ArgumentParser()
        importlib.import_module(f"casmo_ros.cli.{module}").add_arguments(parser)
        yield from of_parser(name, parser)


def of_object(name, thing):
    yield f"python {name}"
    if inspect.isfunction(thing) or inspect.ismethod(thing):
        parameters = [one for one in inspect.signature(thing).parameters.values() if one.name != "self"]
        for place, parameter in enumerate(parameters):
            yield f"argument {name} {parameter.name}"
            yield f"position {name} {parameter.name} {place}"
            if parameter.default is not parameter.empty:
                yield f"optional {name} {parameter.name}"
    elif inspect.isclass(thing):
        fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
        for member in sorted({*vars(thing), *fields}):
            if member == "__init__" or not member.startswith("_"):
                yield from of_object(f"{name}.{member}", None if member in fields else getattr(thing, member))


def python_names():
    for package in ("maps", "planning", "settings"):
        module = importlib.import_module(f"casmo_ros.{package}")
        for name in module.__all__:
            yield from of_object(f"{package}.{name}", getattr(module, name))
    yield from of_object("geometry.Pose", geometry.Pose)
    for name, kind in vars(errors).items():
        if inspect.isclass(kind) and issubclass(kind, errors.CasmoError):
            yield f"error {name} {kind.code}"


def ros_names():
    for path in (path for folder in ("action", "msg", "srv") for path in sorted((ROOT / folder).iterdir())):
        lines = (" ".join(line.partition("#")[0].split()) for line in path.read_text().splitlines())
        yield f"interface {path.name} {'; '.join(filter(None, lines))}"
    for path in sorted((ROOT / "launch").glob("*.py")):
        yield f"launch {path.name}"
        own = re.search(r"describe\(build(.*?)\)", path.read_text(), re.DOTALL)[1]
        shared = (*launch_arguments.COMMON, *(launch_arguments.MISSION if "*MISSION" in own else ()))
        yield from (f"launch-argument {path.name} {name}" for name in (*re.findall(r'"(\w+)"', own), *shared))
    ours = [value for name, value in vars(names).items() if name.isupper() and isinstance(value, str)]
    topics = (*ours, *names.OPERATOR_SERVICES.values(), *vars(Settings().topics).values())
    yield from (f"{'frame' if name in ours and '/' not in name else 'topic'} {name}" for name in topics)
    nodes = re.search(r"foreach\(node (.*)\)", (ROOT / "CMakeLists.txt").read_text())[1].split()
    yield from (f"node {name}" for name in nodes if (ROOT / "casmo_ros" / "nodes" / f"{name}.py").exists())


def surface():
    return [*commands(), *(f"setting {name}" for name in Settings().declarations()), *python_names(), *ros_names()]


if __name__ == "__main__":
    print("\n".join(surface()))
