"""Adds the simulator's truth to a finished mission's folder, and sums the mission up for a person."""

from __future__ import annotations

import math
from collections import Counter
from pathlib import Path
from typing import Any, Sequence

import numpy as np

from casmo_ros.flight.result import Discounted, FoundTarget, Result
from casmo_ros.maps import VoxelMap
from casmo_ros.planning.picture import draw_plan
from casmo_ros.planning.plan import Plan
from casmo_ros.recording.map_growth import explored_text
from casmo_ros.recording.team_result import NO_RESULT, TeamResult
from casmo_ros.recording.tum import write_tum

_PLACES_NAMED, _LIMITS_NAMED = 5, 3
_ON_IT_M = 1.2


def add_score(folder: Path, voxel_map: VoxelMap, score: dict[str, Any]) -> Result:
    """Rewrite result.json with the score, write the two paths that come with it, and draw flight.png."""
    paths = {name: score.pop(name, []) for name in ("true_path", "estimated_path")}
    for name, rows in paths.items():
        write_tum(folder / f"{name}.txt", rows)
    flown = np.reshape(paths["true_path"], (-1, 8))[:, 1:4]
    result = Result.load(folder / "result.json")
    result.simulation = score
    score_decoys(result)
    result.landed = score.pop("landed")  # a killed executor cannot say
    result.save(folder / "result.json")
    if (folder / "plan.json").exists():
        targets = [(target.label, target.position) for target in result.targets]
        draw_plan(voxel_map, Plan.load(folder / "plan.json"), folder / "flight.png", flown, targets)
    return result


def score_decoys(result: Result) -> None:
    """Adds how many targets were decoys, how many decoys were rejected, and how many true things were."""
    score = result.simulation or {}

    def count(things: Sequence[FoundTarget | Discounted], kind: str, other_kind: str) -> int:
        errors_m = ((error_m(one, score.get(kind, [])), error_m(one, score.get(other_kind, []))) for one in things)
        return sum(error < min(other, _ON_IT_M) for error, other in errors_m)

    score["decoys_counted"] = count(result.targets, "decoys", "truth")
    score["decoys_rejected"] = count(result.rejected, "decoys", "truth")
    score["true_rejected"] = count([one for one in result.rejected if one.reason != "operator"], "truth", "decoys")


def error_m(target: FoundTarget | Discounted, truth: list[dict[str, Any]]) -> float:
    """From the nearest true target of its kind."""
    return min(
        (math.dist(target.position, t["position"]) for t in truth if t["label"] == target.label), default=math.inf
    )


def summarise(result: Result, wanted: dict[str, int]) -> str:
    score = result.simulation or {}
    lines = [f"Outcome: {_ending(result)}", *(f"  {_found(target, score['truth'])}" for target in result.targets)]
    for verdict, things in (("doubtful", result.doubtful), ("rejected", result.rejected)):
        for thing in things:
            x, y, z = thing.position
            lines.append(f"  {verdict}: {thing.label} at ({x:.2f}, {y:.2f}, {z:.2f}); {thing.detail}")
    if score.get("decoys_counted"):
        lines.append(f"  Decoys among the targets: {score['decoys_counted']}.")
    lines += _missing(result.targets, wanted)
    lines += [f"  {thing.describe()}" for thing in result.not_found]
    lines += [f"  {place.describe()}" for place in result.unsearched[:_PLACES_NAMED]]
    lines += [f"Explored: {explored_text(result.explored)}."] if result.explored else []
    lines += _limits(result)
    lines += [_contact(contact) for contact in score.get("contacts", [])[:_PLACES_NAMED]]
    if error := score.get("position_error_m"):
        lines.append(f"Position error: {error['rms']:.2f} m RMS, {error['max']:.2f} m at worst.")
    lines.append(
        f"Detector: {result.detector}. {_looks(result)} in {result.duration_s:.0f} s, "
        f"{score['collisions']} collisions, {'landed' if result.landed else 'NOT LANDED'}."
    )
    if score.get("backend") == "gazebo":
        lines.append(f"Gazebo ran at {score['real_time_factor']:g} times real time. Autopilot: {score['autopilot']}.")
    return "\n".join(lines)


def summarise_team(result: TeamResult, wanted: dict[str, int]) -> str:
    score, lines = result.simulation or {}, [f"Outcome: {_ending(result)}"]
    for target, names in zip(result.targets, result.seen_by):
        lines.append(f"  {_found(target, score.get('truth', []))}, seen by {' and '.join(names)}")
    lines += _missing(result.targets, wanted)
    for name, own in result.drones.items():
        flown = "never began to search" if own.clock_zero_s is None else f"{_looks(own)} in {own.duration_s:.0f} s"
        state = "" if own.reason == NO_RESULT else f"; {flown}, {'landed' if own.landed else 'NOT LANDED'}"
        doubts = f"; {len(own.doubtful)} doubtful" * bool(own.doubtful)
        lines.append(f"{name}: {_ending(own)}{state}{doubts}")
        lines += [f"  {line}" for line in _limits(own, named=1)]
    figures = [f"{len(result.drones)} drones in {result.duration_s:.0f} s"]
    figures += [f"{score['collisions']} collisions"] if score else []
    if score.get("nearest_drone_m") is not None:
        figures.append(f"never nearer than {score['nearest_drone_m']:.2f} m")
    figures.append("all landed" if result.landed else "NOT ALL ARE KNOWN TO HAVE LANDED")
    lines.append(f"Detector: {result.detector or 'unknown'}. {', '.join(figures)}.")
    return "\n".join(lines)


def _ending(result: Result | TeamResult) -> str:
    reason = "" if result.reason == result.outcome else f", {result.reason}"
    return f"{result.outcome}{reason} ({result.detail})"


def _found(target: FoundTarget, truth: list[dict[str, Any]]) -> str:
    x, y, z = target.position
    return (
        f"{target.label} at ({x:.2f}, {y:.2f}, {z:.2f}) after {target.time_s:.0f} s, confidence "
        f"{target.confidence:.2f}, {error_m(target, truth):.2f} m from the truth"
    )


def _limits(result: Result, named: int = _LIMITS_NAMED) -> list[str]:
    """Where the safety monitor held the drone back for longest."""
    if not result.limits:
        return []
    total_s, longest = sum(one.seconds for one in result.limits), sorted(result.limits, key=lambda one: -one.seconds)
    lines = [f"  {one.describe()}, for {one.seconds:.1f} s" for one in longest[:named]]
    return [f"Its speed was limited for {total_s:.1f} s{', most of all' * (len(longest) > named)}:", *lines]


def _contact(contact: dict[str, Any]) -> str:
    x, y, z = contact["position"]
    return (
        f"Contact ({contact['with']}) at ({x:.2f}, {y:.2f}, {z:.2f}) and {contact['speed_m_s']:.2f} m/s, "
        f"after {contact['in_view_s']:.1f} s in view."
    )


def _missing(targets: Sequence[FoundTarget], wanted: dict[str, int]) -> list[str]:
    missing = Counter(wanted) - Counter(target.label for target in targets)
    return [f"  {label}: {count} not found" for label, count in missing.items()]


def _looks(result: Result) -> str:
    return f"{len(result.visits)} {'hovers' if all(visit.hover_s for visit in result.visits) else 'views'}"
