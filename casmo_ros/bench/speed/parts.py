"""Each part of the speed benchmark, as lines of its table."""

from __future__ import annotations

from typing import Any, Callable, NamedTuple

from casmo_ros.bench.planners.compare import Case
from casmo_ros.bench.speed import planning
from casmo_ros.bench.speed.selection import against_plain
from casmo_ros.bench.speed.visibility import against_embree
from casmo_ros.bench.tables import print_table
from casmo_ros.errors import import_extra
from casmo_ros.geometry import Pose
from casmo_ros.planning import warm_up
from casmo_ros.planning.ground_set import GroundSet
from casmo_ros.settings import Settings
from casmo_ros.sim.rooms import generate_room

_SCALED = (("casmo", "resting"), ("casmo", "uniform"), ("casmo-plus", "resting"), ("casmo-plus", "uniform"))


class Line(NamedTuple):
    what: str
    measured: str
    target: str
    met: bool | None
    figures: Any = None


def print_lines(lines: list[Line]) -> None:
    verdicts = {True: "yes", False: "NO", None: ""}
    table = [[*line[:3], verdicts[line.met]] for line in lines]
    print_table("CPU time on one thread; the worst room counts", ["What", "Measured", "Target", "Met"], table)


def _with(settings: Settings, name: str, prior: str) -> Settings:
    return settings.updated({"planner.name": name, "planner.prior": prior})


def _rooms(settings: Settings, trials: int) -> list[GroundSet]:
    rooms = map(generate_room, range(trials))
    return [Case(0, room.voxel_map(), Pose(*room.start), settings).ground_set() for room in rooms]


def _visibility(settings: Settings, trials: int) -> list[Line]:
    runs = [
        against_embree(room.scene.voxel_map, room.subgoals.poses, settings.camera) for room in _rooms(settings, trials)
    ]
    worst, agreement = min(runs, key=lambda run: run["speed_up"]), min(run["agreement"] for run in runs)
    times = f"{worst['speed_up']:.1f} times faster: {worst['ours_s'] * 1e3:.1f} ms to {worst['embree_s'] * 1e3:.0f} ms"
    return [
        Line(f"Visibility of {worst['views']} views, against Embree", times, "5 times", worst["speed_up"] >= 5, runs),
        Line("Cells on which the two agree", f"{agreement:.2%}", "98 %", agreement >= 0.98),
    ]


def _selection(settings: Settings, trials: int) -> list[Line]:
    runs = [against_plain(room.problem(settings.mission.budget_s), room.tree) for room in _rooms(settings, trials)]
    worst, same = min(runs, key=lambda run: run["speed_up"]), all(run["same_result"] for run in runs)
    measured = f"{worst['speed_up']:.0f} times faster: {worst['ours_s'] * 1e3:.1f} ms to {worst['plain_s']:.1f} s, "
    measured += "same result" if same else "DIFFERENT result"
    return [
        Line("Selection, against plain Algorithm 1", measured, "100 times", same and worst["speed_up"] >= 100, runs)
    ]


def _plus(settings: Settings, trials: int) -> list[Line]:
    runs: list[dict[str, Any]] = [
        {"prior": prior, **planning.plan_and_replan(seed, _with(settings, "casmo-plus", prior))}
        for seed in range(trials)
        for prior in ("resting", "uniform")
    ]
    plan_s, replan_s = (max(run[name] for run in runs) for name in ("plan_s", "replan_s"))
    return [
        Line("casmo-plus plans the room", f"{plan_s:.2f} s", "3 s", plan_s <= 3, runs),
        Line("casmo-plus replans", f"{replan_s:.2f} s", "1 s", replan_s <= 1),
    ]


def _fast(settings: Settings, trials: int) -> list[Line]:
    fast = settings.updated_from_file("fast")
    warm_up(fast)
    runs = [planning.plan_and_replan(seed, fast) for seed in range(trials)]
    floor = planning.plan_and_replan(0, fast.updated({"mission.budget_s": 10 * fast.mission.budget_s}), "tenfold")
    lines = []
    for what, figure, most_s in (("plans", "plan_s", 2), ("replans", "replan_s", 0.3)):
        room_s, floor_s = max(run[figure] for run in runs), floor[figure]
        lines.append(Line(f"fast {what} the room", f"{room_s:.2f} s", f"{most_s} s", room_s <= most_s, runs))
        measured = f"{floor_s:.2f} s, {floor_s / room_s:.1f} times"
        lines.append(Line(f"fast {what} tenfold area and budget", measured, "15 times", floor_s <= 15 * room_s, floor))
    return lines


def _scaling(settings: Settings, _trials: int) -> list[Line]:
    lines = []
    for name, prior in _SCALED:
        room = planning.in_new_process("room", _with(settings, name, prior))
        longer = _with(settings, name, prior).updated({"mission.budget_s": 10 * settings.mission.budget_s})
        floor = planning.in_new_process("tenfold", longer)
        time, memory = (floor[figure] / room[figure] for figure in ("cpu_s", "peak_mb"))
        measured = (
            f"{time:.1f} times the time ({room['cpu_s']:.2f} to {floor['cpu_s']:.2f} s), "
            f"{memory:.1f} times the memory ({room['peak_mb']:.0f} to {floor['peak_mb']:.0f} MB, "
            f"with {room['idle_mb']:.0f} MB idle)"
        )
        what = f"Tenfold area and budget: {name}, {prior}"
        lines.append(Line(what, measured, "15 times", max(time, memory) <= 15, [room, floor]))
    return lines


def _hectare(settings: Settings, _trials: int) -> list[Line]:
    runs = {
        f"{name}, {prior}": planning.in_new_process("hectare", _with(settings, name, prior)) for name, prior in _SCALED
    }
    return [
        Line(
            f"100 x 100 x 3 m: {name}",
            f"{run['peak_mb']:.0f} MB, {run['cpu_s']:.1f} s",
            "4 GB",
            run["peak_mb"] < 4000,
            run,
        )
        for name, run in runs.items()
    ]


def _cache(settings: Settings, _trials: int) -> list[Line]:
    run = planning.first_and_second_start(_with(settings, "casmo-plus", "resting"))
    measured = f"{run['first_s']:.0f} s at the first start, {run['second_s']:.1f} s at the second"
    return [Line("Compiling or loading all kernels", measured, "paid once", run["second_s"] < run["first_s"] / 5, run)]


def _detector(settings: Settings, _trials: int) -> list[Line]:
    run = import_extra("casmo_ros.bench.detector_overhead", "sim").measure_detector_overhead(settings)
    measured = f"{run['overhead']:.1%} on {run['inference_ms']:.0f} ms"
    return [Line("The detector node, over bare inference", measured, "15 %", run["overhead"] <= 0.15, run)]


PARTS: dict[str, Callable[[Settings, int], list[Line]]] = {
    "visibility": _visibility,
    "selection": _selection,
    "plus": _plus,
    "fast": _fast,
    "scaling": _scaling,
    "hectare": _hectare,
    "cache": _cache,
    "detector": _detector,
}
