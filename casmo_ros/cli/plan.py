"""`casmo plan`: plan a search on a map, without ROS."""

from __future__ import annotations

import argparse
import sys
import threading
from pathlib import Path

from casmo_ros.cli.maps import add_map_options
from casmo_ros.cli.options import add_config_options, add_setting_option, add_start_option, settings_from
from casmo_ros.errors import CasmoError, MapError, NothingReachableError, SettingsError, StartBlockedError
from casmo_ros.maps import VoxelMap
from casmo_ros.planning import Plan, Planner, TeamPlan, warm_up
from casmo_ros.planning.registry import capabilities
from casmo_ros.recording.known_map import known_map
from casmo_ros.settings import Settings

_PATIENCE_S = 5.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_setting_option(parser, "MAP", "map.path", nargs="?", help="the map file")
    add_start_option(parser)
    add_setting_option(parser, "--drones", "team.drones", metavar="N")
    each = "where one drone of a team starts; give it once for each, in place of --start and --drones"
    xyz = ("X", "Y", "Z")
    add_setting_option(parser, "--drone-start", "team.starts", nargs=3, metavar=xyz, action="extend", help=each)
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
    parser.add_argument(
        "--guarantee", action="store_true", help="print what the paper's Theorem 1 promises for casmo or a team"
    )
    add_map_options(parser)
    add_config_options(parser)


def run(arguments: argparse.Namespace) -> int:
    settings = settings_from(arguments)
    _check_arguments(arguments, settings)
    start = None if settings.team.starts else settings.mission.start_pose()
    voxel_map = known_map(settings)
    for note in voxel_map.notes:
        print(note, file=sys.stderr)
    _warm_up_aloud(settings)
    try:
        planner = Planner(voxel_map, settings)
        plan = planner.plan(start) if start and settings.team.size == 1 else planner.plan_team()
    except (MapError, StartBlockedError, NothingReachableError) as error:
        raise type(error)(f"{settings.map.path}: {error}") from None
    for note in planner.notes:
        print(note, file=sys.stderr)
    if arguments.output:
        plan.save(arguments.output)
    if isinstance(plan, TeamPlan):
        _show_team(arguments, voxel_map, plan, settings)
    else:
        _show(arguments, voxel_map, plan, settings)
        if arguments.guarantee:
            print(planner.guarantee(settings.mission.start_pose()).describe())
    written = [path for path in (arguments.output, arguments.picture, arguments.html) if path]
    print(f"Wrote {', '.join(written)}" if written else "Nothing was written. To keep the plan, add -o plan.json")
    return 0


def _show(arguments: argparse.Namespace, voxel_map: VoxelMap, plan: Plan, settings: Settings) -> None:
    if arguments.picture:
        from casmo_ros.planning.picture import draw_plan

        draw_plan(voxel_map, plan, arguments.picture)
    if arguments.html:
        from casmo_ros.recording.report import write_plan_view

        write_plan_view(voxel_map, plan, settings, arguments.html)
    print(_summary(plan, settings))


def _show_team(arguments: argparse.Namespace, voxel_map: VoxelMap, plan: TeamPlan, settings: Settings) -> None:
    if arguments.picture:
        from casmo_ros.planning.picture import draw_team_plan

        draw_team_plan(voxel_map, plan, arguments.picture)
    if arguments.html:
        from casmo_ros.recording.team_report import write_team_plan_view

        write_team_plan_view(voxel_map, plan, settings, arguments.html)
    for name, own in zip(plan.names, plan.drones):
        start, work = own.route[0], "nothing is left for it to see"
        if any(point.is_view for point in own.route):
            work = f"{own.describe_views()} in {own.cost_s:.1f} s see {own.coverage:.1%}"
        print(f"{name} starts at ({start.x:g}, {start.y:g}, {start.z:g}): {work}")
    print(f"The team of {len(plan.drones)}, by {_summary(plan, settings)}")
    if arguments.guarantee:
        print(_team_guarantee())


def _team_guarantee() -> str:
    from casmo_ros.planning.division import TEAM_FACTOR, WORTH_A_CHANGE

    return (
        f"Guarantee: no drone could add more than {WORTH_A_CHANGE:g} times what it adds now by taking CASMO's plan "
        f"against the others' instead. So the team sees at least {TEAM_FACTOR:.0%} of what the best team of walks of "
        "these drones' trees would, within Theorem 1's reduced budget (a lower bound; those walks are not computed)."
    )


def _check_arguments(arguments: argparse.Namespace, settings: Settings) -> None:
    if vars(arguments)["team.drones"] is not None and settings.team.drones != settings.team.size:
        raise SettingsError(f"--drones is 1, but team.starts or team.names has {settings.team.size}. Leave one out.")
    if settings.mission.explore and not settings.map.path:
        raise SettingsError("without a map there is nothing to plan until the drone has looked. Name a partial map.")
    if not settings.map.path:
        raise SettingsError("no map is set. Run: casmo plan MAP --start X Y Z")
    if arguments.guarantee and not capabilities(settings).has_guarantee and settings.team.size == 1:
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


def _summary(plan: Plan | TeamPlan, settings: Settings) -> str:
    return (
        f"{plan.planner}: {plan.describe_views()} in {plan.cost_s:.1f} s of {plan.budget_s:g} s, "
        f"planned in {plan.planning_s:.2f} s\n"
        f"Sees {plan.coverage:.1%} of the free space, and finds a target of the {settings.planner.prior} prior with a "
        f"chance of {plan.find_probability:.1%}. Expected detection time: {plan.expected_detection_s:.1f} s"
    )
