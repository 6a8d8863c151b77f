"""`casmo bench hazards`."""

from __future__ import annotations

import argparse
import itertools
import sys

from casmo_ros.bench.hazards.flights import KINDS, Trial, trials
from casmo_ros.bench.hazards.summary import describe, still_contacts, table
from casmo_ros.bench.missions import Row
from casmo_ros.bench.paper.trials import in_parallel
from casmo_ros.bench.tables import print_table
from casmo_ros.cli.experiments import number_within
from casmo_ros.cli.options import add_config_options, add_setting_option, settings_from
from casmo_ros.errors import CasmoError, SettingsError
from casmo_ros.files import write_json
from casmo_ros.settings import Settings

_COURSES_OWN = {
    *("map.path", "mission.start", "mission.explore", "mission.bounds", "planner.subgoals", "planner.regions"),
    *("sim.world", "sim.scene", "sim.walkers", "sim.backend", "sim.autopilot", "team.drones", "team.starts"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    cases = "; ".join(f"{kind}: {', '.join(cases)}" for kind, cases in KINDS.items())
    parser.add_argument("--kind", nargs="+", choices=KINDS, default=list(KINDS), help="what is in the way (all)")
    parser.add_argument("--case", default="", metavar="NAME", help=f"fly only the seeds of this case. Of {cases}")
    parser.add_argument(
        "--trials", type=number_within(1, 100_000), default=44, metavar="N", help="flights of each kind (%(default)s)"
    )
    add_setting_option(parser, "--seed", "sim.seed", metavar="N", help="the first seed, which picks the case and arm")
    parser.add_argument("--jobs", type=number_within(1, 1024), default=1, metavar="N", help="flights at a time")
    parser.add_argument("-o", "--output", metavar="FILE", help="write every flight's figures as JSON")
    add_config_options(parser)


def run(arguments: argparse.Namespace) -> int:
    settings, case = settings_from(arguments), arguments.case
    for name in sorted(settings.changed().keys() & _COURSES_OWN):
        raise SettingsError(f"{name} is set, but this benchmark flies its own courses, in one process. Leave it out.")
    kinds = [kind for kind in dict.fromkeys(arguments.kind) if not case or case in KINDS[kind]]
    if not kinds:
        known = ", ".join(name for kind in arguments.kind for name in KINDS[kind])
        raise CasmoError(f"--case: there is no case {case!r} of {' or '.join(arguments.kind)}. Choose from {known}.")
    chosen = [trial for kind in kinds for trial in itertools.islice(trials(kind, settings, case), arguments.trials)]
    rows: list[Row] = []
    _save(arguments, settings, rows)  # to show an unusable path before any flight
    try:
        for row in in_parallel(Trial.fly, chosen, arguments.jobs):
            rows.append(row)
            print(describe(row), flush=True)
    finally:
        _save(arguments, settings, rows)
    for kind in kinds:
        flown = [row for row in rows if row["kind"] == kind]
        cpu_s = sum(row["cpu_s"] for row in flown) / len(flown)
        print_table(f"{kind.capitalize()}, by case. A flight took {cpu_s:.1f} CPU s.", *table(flown, "case"))
        print_table(f"{kind.capitalize()}, by arm.", *table(flown, "arm"))
    failed = [row for row in rows if still_contacts(row)]
    for row in failed:
        print(f"FAILED {describe(row)}", file=sys.stderr)
    return int(bool(failed))


def _save(arguments: argparse.Namespace, settings: Settings, rows: list[Row]) -> None:
    if arguments.output:
        write_json(arguments.output, {"format_version": 1, "settings": settings.changed(), "rows": rows})
