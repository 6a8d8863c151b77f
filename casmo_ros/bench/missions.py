"""Whole simulated missions, many at a time: through ROS with YOLOv5, or in one process with random faults."""

from __future__ import annotations

import dataclasses
import itertools
import math
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, Dict, Sequence

import numpy as np

from casmo_ros.errors import CasmoError
from casmo_ros.flight.folder import prepare_folder
from casmo_ros.flight.result import ALL_FOUND, FoundTarget, Result
from casmo_ros.flight.signals import Commands
from casmo_ros.geometry import transform_points
from casmo_ros.maps import VoxelMap, save_map
from casmo_ros.perception.detector import load_detector
from casmo_ros.planning import warm_up
from casmo_ros.planning.scene import Scene
from casmo_ros.processes import ending_with_us
from casmo_ros.recording.tum import write_tum
from casmo_ros.settings import Settings
from casmo_ros.settings.sim import FAULTS
from casmo_ros.settings.yaml_file import write_ros_parameters
from casmo_ros.sim.direct import DirectFlight
from casmo_ros.sim.figures import PERSON_HEIGHT_M
from casmo_ros.sim.flats import generate_flat
from casmo_ros.sim.rooms import generate_room
from casmo_ros.sim.scene import load_scene
from casmo_ros.sim.scoring import error_m
from casmo_ros.sim.simulation import unfit_fault
from casmo_ros.sim.world import solid_cells

Row = Dict[str, Any]  # one mission's figures
FOUND_WITHIN_M = 0.5
_DIRECT_WIDTH = 160  # no detector reads these images
_FAULTY_SENSORS = {
    "sim.odometry_noise_m": 0.01,
    "sim.odometry_drift": 0.01,
    "sim.odometry_delay_s": 0.05,
    "sim.depth_holes": 0.2,
    "sim.image_width": _DIRECT_WIDTH,
}
_FAULTS_WITHIN_S = 120.0
_warm: set[tuple[object, ...]] = set()


def fly_demo(settings: Settings, seed: int, keep: Path | None = None) -> Row:
    """One `casmo demo`. Its folder is kept under `keep`, if that is given."""
    with tempfile.TemporaryDirectory(prefix="casmo-") as temporary:
        folder, config = keep / f"seed-{seed}" if keep else Path(temporary), Path(temporary, "settings.yaml")
        chosen = {"sim.seed": seed, "mission.out": str(folder), "mission.autostart": True, "sim.stay_up": False}
        write_ros_parameters(config, {**settings.changed(), **chosen})
        prepare_folder(str(folder))  # so that no earlier result is taken for this one
        began_s = time.monotonic()
        command = [sys.executable, "-m", "casmo_ros", "demo", "--config", str(config)]
        demo = subprocess.run(command, capture_output=True, text=True, preexec_fn=ending_with_us(signal.SIGTERM))
        result = Result.load(folder / "result.json") if (folder / "result.json").exists() else None
        if demo.returncode > 1 or result is None or result.simulation is None:
            cause = demo.stderr.rpartition("casmo: ")[2].strip()[-1000:]
            raise CasmoError(f"the demo with seed {seed} failed: {cause}")
        return {**mission_row(result, settings, seed), "wall_s": time.monotonic() - began_s}


def fly_faulty(settings: Settings, seed: int) -> Row:
    """A generated room or flat, poor sensors and faults, in one process."""
    voxel_map, settings = faulty_scene(settings, seed)
    return mission_row(DirectFlight(voxel_map, settings).fly(), settings, seed)


def faulty_scene(settings: Settings, seed: int) -> tuple[VoxelMap, Settings]:
    room = generate_flat(seed) if settings.sim.scene == "flat" else generate_room(seed % 10)
    settings = Settings().updated({**_FAULTY_SENSORS, **settings.changed(), "mission.start": room.start})
    return room.voxel_map(), with_faults(settings, seed)


def direct_settings(settings: Settings, seed: int, with_yolo: bool = False) -> Settings:
    small = {} if with_yolo else {"sim.image_width": _DIRECT_WIDTH}
    return Settings().updated({**small, **settings.changed(), "sim.seed": seed})


def warm_up_once(settings: Settings) -> None:
    """Or a process's first flight would be charged for compiling."""
    kernels = (settings.planner.name, settings.flight.continuous, settings.mission.explore, settings.team.size > 1)
    if kernels not in _warm:
        warm_up(settings)
        _warm.add(kernels)


def land_once_found(flight: DirectFlight, _: Commands) -> None:
    if not flight.mission.log.missing():
        flight.mission.command("land", ALL_FOUND)


def rivals(settings: Settings) -> dict[str, Settings]:
    """A continuous flight, and by name those that hover. The one of the same speed has the same camera, too."""
    usual = Settings().values()
    slow = {name: usual[name] for name in ("vehicle.speed_m_s", "detector.rate_hz", "sim.frame_rate_hz")}
    hovering = settings.updated({"flight.continuous": False, "vehicle.yaw_rate_deg_s": usual["vehicle.yaw_rate_deg_s"]})
    return {
        "": settings,
        "casmo-plus at that speed": hovering.updated({"planner.name": "casmo-plus"}),
        "casmo-plus": hovering.updated({"planner.name": "casmo-plus", **slow}),
        "casmo": hovering.updated({"planner.name": "casmo", **slow}),
    }


def fly_direct(
    settings: Settings,
    seed: int,
    keep: Path | None = None,
    misplaced: bool = False,
    with_yolo: bool = False,
    goes_home: bool = True,
) -> Row:
    """In one process. `misplaced` puts the drone down in another room or flat.

    Unless it `goes_home`, it lands where it has found the last target, which nearly halves the work.
    """
    settings = direct_settings(settings, seed, with_yolo)
    warm_up_once(settings)
    with tempfile.TemporaryDirectory(prefix="casmo-") as temporary:
        voxel_map, settings = load_scene(settings)
        if misplaced:
            settings = _misplaced(settings, Path(temporary, "world.npz"))
        flight = DirectFlight(voxel_map, settings, detector=load_detector(settings) if with_yolo else None)
        result = flight.fly() if goes_home else flight.fly(land_once_found)
    paths = flight.simulation.paths
    if keep:
        folder = prepare_folder(str(keep / f"seed-{seed}"))
        result.save(folder / "result.json")
        save_map(flight.mapping.voxel_map if flight.mapping else voxel_map, folder / "map.npz")
        if flight.mission.plan is not None:
            flight.mission.plan.save(folder / "plan.json")
        write_tum(folder / "true_path.txt", paths.true)
        write_tum(folder / "estimated_path.txt", paths.estimated)
    spot = transform_points(flight.simulation.map_from_world, flight.simulation.world.spot.position)
    farthest_m = max((math.dist(row[1:3], spot[:2]) for row in paths.true), default=0.0)
    row = {**mission_row(result, settings, seed), "farthest_m": round(farthest_m, 3)}
    if (plan := flight.mission.plan) is not None and not settings.mission.explore:  # whose first plan is empty
        row["predicted_s"] = plan.planning_s + plan.cost_s
        scenes = {label: Scene(voxel_map, settings.updated({"mission.targets": [label]})) for label in row["classes"]}
        row["claims"] = {
            label: scene.score(plan.route, plan.budget_s).find_probability for label, scene in scenes.items()
        }
    return row


def _misplaced(settings: Settings, world_path: Path) -> Settings:
    """An odd seed starts near the middle of another room of its flat, and an even one in another flat."""
    seed = settings.sim.seed
    true_flat = generate_flat(seed if seed % 2 else seed + 1_000_000)
    world, (x, y, z) = true_flat.voxel_map(), true_flat.start
    if seed % 2:
        room_m = settings.vehicle.radius_m + settings.sim.start_error_m + 0.1
        middles = (true_flat.rooms[1:, :2] + true_flat.rooms[1:, 3:5]) / 2
        steps = sorted(itertools.product(np.arange(-1.2, 1.3, 0.2), repeat=2), key=np.linalg.norm)
        places = (tuple(middle + step) for middle in middles for step in steps)
        x, y = next((place for place in places if not len(solid_cells(world, place, room_m, 0.2, z))), middles[0])
    shift = np.subtract(settings.mission.start, (x, y, z))
    save_map(dataclasses.replace(world, origin=world.origin + shift), world_path)
    return settings.updated({"sim.world": str(world_path)})


def with_faults(settings: Settings, seed: int) -> Settings:
    """One fault taken in turn, and for every third seed a second one at random."""
    random, known = np.random.default_rng([seed, 3]), [name for name in FAULTS if not unfit_fault(settings, name)]
    names = [known[seed % len(known)], *([known[random.integers(len(known))]] if seed % 3 == 0 else [])]
    first_s = random.uniform(0, min(_FAULTS_WITHIN_S, settings.mission.budget_s / 2))
    faults = [f"{name}@{first_s + index * random.uniform(0, 10):.2f}" for index, name in enumerate(names)]
    # One target is not there, so that no search ends before its fault.
    targets = (*settings.mission.targets, "dog")
    return settings.updated({"sim.seed": seed, "sim.faults": faults, "mission.targets": targets})


def failure(row: Row) -> str:
    """What made the mission unsafe, or kept it on the ground. A target that is not found is no failure."""
    causes = [f"{row['collisions']} collisions"] * bool(row["collisions"]) + ["it did not land"] * (not row["landed"])
    return ", ".join(causes + [f"it did not take off ({row['reason']})"] * (not row["took_off"]))


def describe(row: Row) -> str:
    return (
        f"seed {row['seed']:3}: {row['reason']:18} {row['duration_s']:4.0f} s, found {row['found']}/{row['targets']}, "
        f"{row['collisions']} collisions, {'landed' if row['landed'] else 'NOT LANDED'} {' '.join(row['faults'])}"
    )


def mission_row(result: Result, settings: Settings, seed: int) -> Row:
    score: dict[str, Any] = result.simulation or {}
    real = [found for found in result.targets if any(_points_at(found, truth) for truth in score["truth"])]
    times_s = [
        min((found.time_s for found in real if _points_at(found, truth)), default=None) for truth in score["truth"]
    ]
    return {
        "seed": seed,
        "outcome": result.outcome,
        "reason": result.reason,
        "detector": result.detector,
        "duration_s": result.duration_s,
        "took_off": result.clock_zero_s is not None or bool(score.get("faults")),  # a kill may come before the save
        "landed": result.landed,
        "targets": len(times_s),
        "found": sum(time_s is not None for time_s in times_s),
        "found_at_s": times_s,
        "classes": {
            label: [time_s is not None for time_s, truth in zip(times_s, score["truth"]) if truth["label"] == label]
            for label in dict.fromkeys(truth["label"] for truth in score["truth"])
        },
        "false": len(result.targets) - len(real),
        "worst_error_m": max((error_m(found, score["truth"]) for found in real), default=0.0),
        "mean_detection_s": float(np.mean([settings.mission.budget_s if t is None else t for t in times_s] or [0])),
        "shortest_hover_s": min((visit.hover_s for visit in result.visits), default=None),
        "tracking_error_m": result.tracking_error_m,
        "flew_its_plan": {event.code for event in result.events} <= {"localised", "plan_complete"},
        "replans": sum(event.code == "replan" for event in result.events),
        **{key: value for key, value in score.items() if key not in ("truth", "landed")},
    }


def _points_at(found: FoundTarget, truth: dict[str, Any]) -> bool:
    """A person seen by the legs alone is placed low, but is found: any height from feet to head counts."""
    x, y, z = np.subtract(found.position, truth["position"])
    half_height_m = PERSON_HEIGHT_M / 2 if found.label == "person" else 0.0
    return found.label == truth["label"] and math.hypot(x, y, max(abs(z) - half_height_m, 0)) <= FOUND_WITHIN_M


def totals(rows: Sequence[Row]) -> str:
    def total(key: str) -> int:
        return sum(row[key] for row in rows)

    errors = [row["position_error_m"] for row in rows if row.get("position_error_m")]
    placed = errors and (
        f"\nPosition error: at most {max(error['rms'] for error in errors):.3f} m RMS and "
        f"{max(error['max'] for error in errors):.3f} m in a mission. Targets are at most "
        f"{max(row['worst_error_m'] for row in rows):.2f} m off, and landings "
        f"{max(row['from_home_m'] for row in rows):.2f} m from the take-off spot."
    )
    unplaced = sum(row["reason"] == "not_localised" for row in rows)
    return (
        f"{len(rows)} missions: {total('landed')} landed ({total('landed_on_furniture')} on furniture), "
        f"{total('collisions')} collisions; {total('found')} of {total('targets')} targets found within "
        f"{FOUND_WITHIN_M} m, {total('false')} false; mean time to detection "
        f"{np.mean([row['mean_detection_s'] for row in rows]):.0f} s (a miss counts as the budget)."
        f"{f' {unplaced} ended not_localised.' * bool(unplaced)}{placed or ''}{_timing(rows)}{_claims(rows)}"
    )


def _timing(rows: Sequence[Row]) -> str:
    tracked_m = [row["tracking_error_m"]["max"] for row in rows if row.get("tracking_error_m")]
    shares = [row["duration_s"] / row["predicted_s"] for row in rows if "predicted_s" in row and row["flew_its_plan"]]
    text = f"\nAt most {max(tracked_m):.2f} m from the trajectory." if tracked_m else ""
    if shares:
        text += f" The {len(shares)} that flew their plan took {min(shares):.1%} to {max(shares):.1%} of its time."
    return text


def _claims(rows: Sequence[Row]) -> str:
    """The share of each class that was found, beside the first plan's chance to find it."""
    pairs: dict[str, list[tuple[float, bool]]] = {}
    for row in rows:
        for label, claim in row.get("claims", {}).items():
            pairs.setdefault(label, []).extend((claim, found) for found in row["classes"][label])
    means = {label: np.mean(its, axis=0) for label, its in pairs.items()}
    parts = [f"{label} {found:.0%} ({claim:.0%})" for label, (claim, found) in means.items()]
    return f"\nFound, and the plans' claim: {', '.join(parts)}." * bool(parts)
