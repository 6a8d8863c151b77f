"""What report.js shows of a team: the drones' own reports on one clock, or their plans."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Mapping, Sequence
from urllib.parse import quote

from casmo_ros.flight.result import ABORTED, Result
from casmo_ros.maps import VoxelMap
from casmo_ros.planning.plan import unreachable_warnings
from casmo_ros.planning.team_plan import TeamPlan, color_of
from casmo_ros.recording.mission_setup import Setup
from casmo_ros.recording.report import MALFORMED, NO_MAP, Mission, hover_events, plan_facts, write_page
from casmo_ros.recording.scene import Flight, build_team_scene, planned_flight, rounded, timed
from casmo_ros.recording.team_result import TeamResult
from casmo_ros.settings import Settings
from casmo_ros.team.findings import is_same

_NOT_FLOWN = Flight([], [], [])


def write_team_plan_view(voxel_map: VoxelMap, plan: TeamPlan, settings: Settings, path: str | Path) -> None:
    """The report's view of routes that have not been flown."""
    trajectories = timed(plan.drones, voxel_map, settings)
    flights = [Flight([(0.0, one)], *planned_flight(way, settings)) for one, way in zip(plan.drones, trajectories)]
    scene, unreachable = build_team_scene(voxel_map, settings, flights), plan.drones[0].unreachable
    for number, (name, one) in enumerate(zip(plan.names, plan.drones)):
        text = f"{one.describe_views()} in {one.cost_s:.0f} s; sees {one.coverage:.0%} by itself"
        scene["drones"][number].update(name=name, color=color_of(number), text=text)
    events = [(*event, name) for name, flight in zip(plan.names, flights) for event in hover_events(flight.views)]
    content = {
        "title": f"Search plan for {len(plan.drones)} drones",
        "name": Path(settings.map.path).name,
        "facts": plan_facts(plan),
        "events": sorted(events, key=lambda event: event[0]),
        "unsearched": rounded([region.position for region in unreachable]),
        "notes": [*voxel_map.notes, *unreachable_warnings(unreachable, settings.vehicle)],
    }
    write_page(Path(path), {**scene, **content, "flown": False, "targets": [], "truth": []})


def team_content(
    folder: Path,
    result: TeamResult,
    plan: TeamPlan | None,
    missions: Mapping[str, Mission],
    setup: Setup,
    notes: Sequence[str],
) -> dict[str, Any]:
    notes = [*notes, *[NO_MAP] * (setup.voxel_map is None), *_troubles(result)]
    flights, texts = {}, {}
    for name, mission in missions.items():
        try:
            offset_s = _offset_s(mission, result)
            flight = mission.flight().later(offset_s)
            build_team_scene(None, setup.settings, [flight])  # so that a plan that cannot be drawn stops no other
            flights[name], texts[name] = flight, _later(mission.text(), offset_s, name)
        except MALFORMED as error:
            notes.append(f"{name}: a JSON file in its folder is not as casmo wrote it ({error!r}). Restore it.")
    scene = build_team_scene(setup.voxel_map, setup.settings, [flights.get(name, _NOT_FLOWN) for name in result.drones])
    for number, (name, own) in enumerate(result.drones.items()):
        link, true_path = _link(folder, missions.get(name)), texts.get(name, {}).get("truePath", [])
        scene["drones"][number].update(name=name, color=color_of(number), text=_end(own), link=link, truePath=true_path)
    events = [event for text in texts.values() for event in text["events"]]
    return {
        **scene,
        "title": f"Search by {len(result.drones)} drones: {result.outcome.replace('_', ' ')}",
        "name": folder.resolve().name,
        "flown": True,
        "facts": _facts(result) + (plan_facts(plan) if plan else []),
        "notes": notes + _notes(texts),
        "unsearched": [place for text in texts.values() for place in text["unsearched"]],
        "missing": _missing(result),
        "rejected": [thing for text in texts.values() for thing in text["rejected"]],
        "limits": [limit for text in texts.values() for limit in text["limits"]],
        "doubtful": _still_doubtful(texts, result, setup.settings.detector.merge_distance_m),
        "events": sorted(events, key=lambda event: event[0]),
        "truth": next((text["truth"] for text in texts.values() if text["truth"]), []),
        "targets": _targets(result, texts),
    }


def _offset_s(mission: Mission, result: TeamResult) -> float:
    """One that never took off has no clock, but its bag has the time."""
    zero_s = mission.zero_s()
    return 0.0 if result.clock_zero_s is None or not zero_s else zero_s - result.clock_zero_s


def _later(text: dict[str, Any], offset_s: float, name: str) -> dict[str, Any]:
    """On the team's clock, and with the drone's name."""
    things = {
        kind: [{**thing, "time": rounded(thing["time"] + offset_s), "by": [name]} for thing in text[kind]]
        for kind in ("targets", "doubtful", "rejected", "limits")
    }
    return {
        **text,
        **things,
        "events": [(round(time_s + offset_s, 1), code, detail, name) for time_s, code, detail in text["events"]],
        "truePath": [[round(time_s + offset_s, 3), *place] for time_s, *place in text["truePath"]],
    }


def _targets(result: TeamResult, texts: Mapping[str, dict[str, Any]]) -> list[dict[str, Any]]:
    """Each with its first finder's picture."""
    targets = []
    for target, names in zip(result.targets, result.seen_by):
        alike = [one for one in texts.get(names[0], {}).get("targets", []) if one["label"] == target.label]
        first: dict[str, Any] = min(alike, key=lambda one: abs(one["time"] - target.time_s), default={})
        figures = {
            "confidence": rounded(target.confidence),
            "position": rounded(target.position),
            "time": target.time_s,
        }
        targets.append({"label": target.label, **figures, "picture": first.get("picture"), "by": names})
    return targets


def _still_doubtful(texts: Mapping[str, dict[str, Any]], result: TeamResult, within_m: float) -> list[dict[str, Any]]:
    """What one drone doubted, another may have confirmed."""
    return [
        shown
        for name, text in texts.items()
        for shown, thing in zip(text["doubtful"], result.drones[name].doubtful)
        if not any(is_same(thing, target, within_m) for target in result.targets)
    ]


def _link(folder: Path, mission: Mission | None) -> str | None:
    if mission is None or not (mission.directory / "report.html").exists():
        return None
    return f"./{quote(bytes(mission.directory.relative_to(folder)))}/report.html"


def _end(result: Result) -> str:
    ending = ", ".join(dict.fromkeys((result.outcome, result.reason))).replace("_", " ")
    if not result.landed:
        return f"{ending}; not known to have landed"
    return f"{ending}; " + ("never began" if result.clock_zero_s is None else f"{result.duration_s:.0f} s, landed")


def _troubles(result: TeamResult) -> list[str]:
    drones = result.drones.items()
    notes = [f"{name} aborted: {one.detail or one.reason}" for name, one in drones if one.outcome == ABORTED]
    until_s = 0.0
    for offset_s, name in sorted((result.offset_s(name), name) for name, one in drones if one.clock_zero_s is not None):
        if offset_s > until_s:
            notes.append(f"{name} began {offset_s - until_s:.0f} s after the earlier ones ended. Check its folder.")
        until_s = max(until_s, offset_s + result.drones[name].duration_s)
    return notes


def _notes(texts: Mapping[str, dict[str, Any]]) -> list[str]:
    """What several drones say is said once."""
    sayers: dict[str, list[str]] = {}
    for name, text in texts.items():
        for note in text["notes"]:
            sayers.setdefault(note, []).append(name)
    return [f"{', '.join(names)}: {note}" for note, names in sayers.items() if note != NO_MAP]


def _missing(result: TeamResult) -> list[str]:
    lines = [f"{label}: {count} not found." for label, count in result.missing.items()]
    return lines + ["Each drone's own report says how well it searched, counting its own looks alone."] * bool(lines)


def _facts(result: TeamResult) -> list[tuple[str, str]]:
    facts = [
        ("Reason", ": ".join(filter(None, (result.reason, result.detail)))),
        ("Mission clock", f"{result.duration_s:.0f} s"),
        ("Detector", result.detector),
        ("Landed", f"{sum(bool(one.landed) for one in result.drones.values())} of {len(result.drones)}"),
    ]
    if score := result.simulation:
        facts.append(("Collisions", str(score["collisions"])))
        if score["nearest_drone_m"] is not None:
            facts.append(("Nearest two drones", f"{score['nearest_drone_m']:.2f} m apart"))
    return facts
