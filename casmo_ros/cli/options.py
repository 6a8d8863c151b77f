"""Command-line options that set settings."""

from __future__ import annotations

import argparse
from typing import Any

from casmo_ros.errors import SettingsError
from casmo_ros.settings import Settings

_KEEP_OUT = "map.keep_out"


def add_config_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        action="append",
        default=[],
        metavar="FILE",
        help="a YAML file of settings, or a shipped profile: fast, rough, paper",
    )
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="one setting; `casmo settings` lists them"
    )


def add_setting_option(parser: argparse.ArgumentParser, flag: str, name: str, **options: Any) -> None:
    """A flag, or a positional argument, for the setting `name`. Its help and checks come from the declaration."""
    declaration = Settings().declarations()[name]
    description = declaration.description + (f" One of: {declaration.range_text()}." if declaration.choices else "")
    if declaration.default not in ("", ()):
        description += f" Default: {declaration.default} {declaration.unit}".rstrip() + "."
    options.setdefault("metavar", flag.lstrip("-").upper())
    options.setdefault("help", description.replace("%", "%%"))
    if flag.startswith("-"):
        parser.add_argument(flag, dest=name, **options)
    else:
        parser.add_argument(name, **options)


def add_start_option(parser: argparse.ArgumentParser) -> None:
    add_setting_option(parser, "--start", "mission.start", nargs=3, metavar=("X", "Y", "Z"))


def add_exploring_options(parser: argparse.ArgumentParser) -> None:
    add_setting_option(parser, "--no-map", "mission.explore", action="store_const", const=True)
    add_setting_option(parser, "--bounds", "mission.bounds", nargs=6, metavar=("X0", "Y0", "Z0", "X1", "Y1", "Z1"))


class _InGazebo(argparse.Action):
    def __call__(self, _parser: Any, arguments: argparse.Namespace, _values: Any, flag: str | None = None) -> None:
        vars(arguments).update({"sim.backend": "gazebo", **({"gazebo.gui": True} if self.dest == "gui" else {})})


def add_gazebo_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--gazebo", action=_InGazebo, nargs=0, help="fly in Gazebo; sets sim.backend")
    parser.add_argument("--gui", action=_InGazebo, nargs=0, help="fly in Gazebo and show its window")


def settings_from(arguments: argparse.Namespace, base: Settings | None = None) -> Settings:
    """The defaults, then each --config, then each --set, then the named flags. Keep-out boxes add up."""
    settings = base or Settings()
    for path in arguments.config:
        settings = _with_boxes_of(settings, settings.updated_from_file(path))
    values = {}
    for assignment in arguments.set:
        name, equals, value = assignment.partition("=")
        if not equals:
            raise SettingsError(f"--set {assignment}: has no value. Write --set NAME=VALUE.")
        values[name] = value
        if name.strip().lower() == _KEEP_OUT:
            settings = _with_boxes_of(settings, settings.updated({name: values.pop(name)}))
    values.update({name: value for name, value in vars(arguments).items() if "." in name and value is not None})
    return _with_boxes_of(settings, settings.updated(values))


def _with_boxes_of(earlier: Settings, later: Settings) -> Settings:
    """To name one place that the drone must stay out of is not to allow the others."""
    numbers = (*earlier.map.keep_out, *later.map.keep_out)
    boxes = dict.fromkeys(numbers[first : first + 6] for first in range(0, len(numbers), 6))
    return later.updated({_KEEP_OUT: [number for box in boxes for number in box]})
