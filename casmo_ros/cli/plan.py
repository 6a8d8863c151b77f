"""`casmo plan`: plan a search on a map, without ROS."""

from __future__ import annotations

import argparse
import sys
import threading
from pathlib import Path

from casmo_ros.cli.maps import add_map_options
from casmo_ros.cli.options import add_config_options, add_setting_option, add_start_option, settings_from
from casmo_ros.errors import CasmoError, MapError, NothingReachableError, SettingsError, StartBlockedError
from casmo_ros.planning import Plan, Planner, warm_up
from casmo_ros.recording.known_map import known_map
from casmo_ros.settings import Settings

_PATIENCE_S = 5.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_setting_option(parser, "MAP", "map.path", nargs="?", help="the map file")
    add_start_option(parser)
    add_setting_option(parser, "--budget", "mission.budget_s", metavar="S")
    add_setting_option(parser, "--planner", "planner.name")
    add_setting_option(parser, "--prior", "planner.prior")
    region = ("X0", "Y0", "Z0", "X1", "Y1", "Z1", "FACTOR")
    add_setting_option(parser, "--region", "planner.regions", nargs=7, metavar=region, action="extend")
    add_setting_option(parser, "--subgoals", "planner.subgoals", metavar="CSV")
    add_setting_option(parser, "--seed", "planner.seed", metavar="N")
    add_setting_option(parser, "--time-limit", "planner.time_limit_s", metavar="S")
    parser.add_argument("-o", "--output", metavar="FILE", help="write the plan as JSON")
    parser.add_argument("--picture", metavar="FILE", help="draw the plan as .png, .svg or .pdf")
    parser.add_argument("--html", metavar="FILE", help="write a page that shows the plan in 3D")
    parser.add_argument("--guarantee", action="store_true", help="print what the paper's Theorem 1 promises for casmo")
    add_map_options(parser)
    add_config_options(parser)


def run(arguments: argparse.Namespace) -> int:
    settings = settings_from(arguments)
    _check_arguments(arguments, settings)
    start = settings.mission.start_pose()
    voxel_map = known_map(settings)
    for note in voxel_map.notes:
        print(note, file=sys.stderr)
    _warm_up_aloud(settings)
    try:
        planner = Planner(voxel_map, settings)
        plan = planner.plan(start)
    except (MapError, StartBlockedError, NothingReachableError) as error:
        raise type(error)(f"{settings.map.path}: {error}") from None
    for note in planner.notes:
        print(note, file=sys.stderr)
    if arguments.output:
        plan.save(arguments.output)
    if arguments.picture:
        from casmo_ros.planning.picture import draw_plan

        draw_plan(voxel_map, plan, arguments.picture)
    if arguments.html:
        from casmo_ros.recording.report import write_plan_view

        write_plan_view(voxel_map, plan, settings, arguments.html)
    print(_summary(plan, settings))
    if arguments.guarantee:
        print(planner.guarantee(start).describe())
    written = [path for path in (arguments.output, arguments.picture, arguments.html) if path]
    print(f"Wrote {', '.join(written)}" if written else "Nothing was written. To keep the plan, add -o plan.json")
    return 0


def _check_arguments(arguments: argparse.Namespace, settings: Settings) -> None:
    if settings.mission.explore and not settings.map.path:
        raise SettingsError("without a map there is nothing to plan until the drone has looked. Name a partial map.")
    if not settings.map.path:
        raise SettingsError("no map is set. Run: casmo plan MAP --start X Y Z")
    if arguments.guarantee and settings.planner.name != "casmo":
        raise SettingsError(f"--guarantee is about casmo's tree, not {settings.planner.name}. Leave it out.")
    if arguments.picture:
        from casmo_ros.planning.picture import check_picture_path

        check_picture_path(arguments.picture)
    taken = {Path(path).resolve() for path in (settings.map.path, settings.planner.subgoals, *arguments.config) if path}
    for path in filter(None, (arguments.output, arguments.picture, arguments.html)):
        if Path(path).resolve() in taken:
            raise CasmoError(
                f"{path}: is also an input or another output, and would be overwritten. Choose a new name."
            )
        taken.add(Path(path).resolve())


def _warm_up_aloud(settings: Settings) -> None:
    message = "Loading the planner. The first start compiles it, which takes a while."
    timer = threading.Timer(_PATIENCE_S, print, [message], {"file": sys.stderr})
    timer.start()
    try:
        warm_up(settings)
    finally:
        timer.cancel()


def _summary(plan: Plan, settings: Settings) -> str:
    return (
        f"{plan.planner}: {plan.describe_views()} in {plan.cost_s:.1f} s of {plan.budget_s:g} s, "
        f"planned in {plan.planning_s:.2f} s\n"
        f"Sees {plan.coverage:.1%} of the free space, and finds a target of the {settings.planner.prior} prior with a "
        f"chance of {plan.find_probability:.1%}. Expected detection time: {plan.expected_detection_s:.1f} s"
    )
