"""report.html: one page, with everything in it, on a mission, a replay or a plan."""

from __future__ import annotations

import base64
import bisect
import html
import json
import math
import re
from pathlib import Path
from typing import Any, Callable, TypeVar

import cv2

from casmo_ros.errors import CasmoError
from casmo_ros.files import write_text
from casmo_ros.flight.folder import GROWTH_FILE, MAP_FILE
from casmo_ros.flight.result import JPEG_URL, Discounted, Limited, Result
from casmo_ros.maps import VoxelMap, load_map
from casmo_ros.perception.boxes import Detection, annotate
from casmo_ros.perception.images import ImageError, stamp_s
from casmo_ros.planning.plan import Plan, unreachable_warnings
from casmo_ros.planning.team_plan import TeamPlan
from casmo_ros.recording.bag import Bag
from casmo_ros.recording.bag_reader import find_sensor, rgb_of
from casmo_ros.recording.comparison import describe, read_comparison
from casmo_ros.recording.flight_log import SEARCHING_STATES, FlightLog, LoggedTarget, read_flight_log
from casmo_ros.recording.map_growth import Growth
from casmo_ros.recording.mission_setup import Setup, read_setup
from casmo_ros.recording.odometry_view import with_odometry
from casmo_ros.recording.scene import Flight, Track, build_scene, planned_flight, rounded, timed
from casmo_ros.recording.tum import read_tum
from casmo_ros.settings import Settings

MALFORMED = (AttributeError, KeyError, TypeError, ValueError)  # what JSON of the wrong shape raises
NO_MAP = "The map was not recorded. To see it, run: casmo report DIR --map MAP"
_PAGE = Path(__file__).with_name("page")
_PICTURE_WIDTH = 640
_PICTURE_WITHIN_S = 0.6
_Part = TypeVar("_Part")


def write_plan_view(voxel_map: VoxelMap, plan: Plan, settings: Settings, path: str | Path) -> None:
    """The report's view of a route that has not been flown."""
    track, views = planned_flight(timed([plan], voxel_map, settings)[0], settings)
    events = hover_events(views)
    text = {"title": "Search plan", "name": Path(settings.map.path).name, "facts": plan_facts(plan), "events": events}
    scene = build_scene(voxel_map, settings, [(0.0, plan)], track, views)
    scene["unsearched"] = rounded([region.position for region in plan.unreachable])
    notes = [*voxel_map.notes, *unreachable_warnings(plan.unreachable, settings.vehicle)]
    write_page(Path(path), {**scene, **text, "flown": False, "notes": notes, "targets": [], "truth": []})


def hover_events(views: Track) -> list[tuple[float, str, str]]:
    return [
        (time_s, f"hover {number}", f"at ({pose.x:.2f}, {pose.y:.2f}, {pose.z:.2f}), {math.degrees(pose.yaw):.0f}°")
        for number, (time_s, pose) in enumerate(views, 1)
    ]


def write_report(directory: str | Path, settings: Settings | None = None) -> Path:
    """Writes report.html from whatever the folder has of result.json, plan.json, comparison.json and the bag.

    `settings` stand in for those, and for the map, that a bag would bring.
    """
    return Mission(Path(directory), settings or Settings()).write_report()


class Mission:
    """A folder's parts. One that cannot be read becomes a note on the page, and the rest is shown."""

    def __init__(self, directory: Path, settings: Settings) -> None:
        if not directory.is_dir():
            raise CasmoError(f"{directory}: is not a folder. Name the folder that holds result.json or bag/.")
        self.directory = directory
        self.notes: list[str] = []
        self.result = self._read("result.json", Result.load)
        self.plan = self._read("plan.json", Plan.load)
        self._comparison = self._read("comparison.json", lambda _path: read_comparison(directory))
        self._true_path = self._read("true_path.txt", read_tum)
        self.setup, self.log = Setup(settings), FlightLog()
        self._bag: Bag | None = None
        try:
            self._read_bag(settings)
        except CasmoError as error:
            if not (self.result or self.plan):
                cause = self.notes[0] if self.notes else error
                raise CasmoError(f"{directory}: has no result.json, plan.json or bag to report on. {cause}") from error
            has_bag = self._comparison or (directory / "bag").exists()
            self.notes.append(str(error) if has_bag else "There is no bag, so the flight itself cannot be shown.")
        self._growth = self._read(GROWTH_FILE, Growth.load)
        if self._growth or self.setup.settings.mission.explore:
            self._find_grown_map()
        if self.setup.voxel_map is None:
            self._find_map(settings)

    def _find_grown_map(self) -> None:
        if grown := self._read(MAP_FILE, load_map):
            self.setup = self.setup._replace(voxel_map=grown)
        elif self.log.clock_zero_s is not None:
            self.notes.append(f"There is no {MAP_FILE}, so the map is as it began. `casmo replay` builds it again.")

    def _find_map(self, settings: Settings) -> None:
        voxel_map = self._read(MAP_FILE, load_map)  # the demo leaves its room there
        if settings.map.path:
            voxel_map = load_map(settings.map.path, settings.map, settings.mission.start or None)
        self.setup = self.setup._replace(voxel_map=voxel_map)
        self.notes += voxel_map.notes if voxel_map else [NO_MAP]

    def _read(self, name: str, load: Callable[[Path], _Part]) -> _Part | None:
        try:
            return load(self.directory / name) if (self.directory / name).exists() else None
        except CasmoError as error:
            self.notes.append(str(error))
            return None

    def _read_bag(self, settings: Settings) -> None:
        changed = {}
        if self._comparison:
            bag = Bag(str(self._comparison.get("bag")))
            changed = {name: values["replay"] for name, values in self._comparison.get("changed_settings", {}).items()}
        else:
            bag = Bag(self.directory)
        setup = read_setup(bag)
        self.setup = setup._replace(settings=setup.settings.updated({**changed, **settings.changed()}))
        self.log = read_flight_log(with_odometry(bag, self.setup.settings), self.setup.settings.topics)
        self._bag = bag

    def write_report(self) -> Path:
        try:
            content = self._content()
        except MALFORMED as error:
            cause = f"a JSON file in it is not as casmo wrote it ({error!r})"
            raise CasmoError(f"{self.directory}: {cause}. Restore it.") from error
        write_page(self.directory / "report.html", content)
        return self.directory / "report.html"

    def zero_s(self) -> float:
        """The ROS time from which `flight` and `text` count."""
        log, result = self.log, self.result
        zeros = (result and result.clock_zero_s, log.clock_zero_s, log.start_s if log.start_s >= 0 else 0.0)
        return next(zero for zero in zeros if isinstance(zero, (int, float)))

    def flight(self) -> Flight:
        log, zero_s = self.log, self.zero_s()
        plans = [(time_s - zero_s, plan) for time_s, plan in log.plans]
        while len(plans) > 1 and not any(point.is_view for point in plans[0][1].route):
            del plans[0]  # without a map, the plan made on the ground is empty
        plans = plans or ([(0.0, self.plan)] if self.plan else [])
        track = [(time_s - zero_s, pose) for time_s, pose in log.track]
        times_s = [time_s for time_s, _ in log.track]
        looked = [_nearest(times_s, time_s) for time_s in log.looks_s] if log.detector else range(len(track))
        return Flight(plans, track, [track[n] for n in looked if track])

    def _content(self) -> dict[str, Any]:
        (settings, voxel_map), flight = self.setup, self.flight()
        mapped_s = self._growth.since(self.zero_s(), voxel_map) if self._growth and voxel_map else None
        return {
            **build_scene(voxel_map, settings, *flight, mapped_s),
            "title": self._title(),
            "name": self.directory.resolve().name,
            "flown": True,
            "facts": self._facts() + (plan_facts(flight.plans[0][1]) if flight.plans and mapped_s is None else []),
            **self.text(),
        }

    def text(self) -> dict[str, Any]:
        """What happened, and what was found."""
        log, result, zero_s = self.log, self.result, self.zero_s()
        targets = self._targets(zero_s)
        pictures = _pictures(self._bag, self.setup.settings, targets) if self._bag else {}
        truth = (result.simulation or {}).get("truth", []) if result else []
        warnings = unreachable_warnings(self.plan.unreachable if self.plan else (), self.setup.settings.vehicle)
        warnings += [place.describe() for place in (result.unsearched if result else ()) if place.cause == "blocked"]
        return {
            "comparison": describe(self._comparison) if self._comparison else [],
            "notes": self.notes + (self._bag.notes if self._bag else []) + self._recorder_notes() + warnings,
            "truePath": [] if self._true_path is None else rounded(self._true_path[:, :4] - [zero_s, 0, 0, 0]),
            "fits": rounded([(fit.time_s - zero_s, fit.deviation_m, fit.matched) for fit in log.fits]),
            "unsearched": rounded([place.position for place in (result.unsearched if result else ())]),
            "notFound": [
                {"label": thing.label, "text": thing.describe(), "places": thing.places}
                for thing in (result.not_found if result else ())
            ],
            "rejected": [_discounted(thing) for thing in (result.rejected if result else ())],
            "doubtful": [_discounted(thing) for thing in (result.doubtful if result else ())],
            "limits": [_limited(one) for one in (result.limits if result else ())],
            "events": self._events(zero_s, targets),
            "truth": [{"label": thing["label"], "position": rounded(thing["position"])} for thing in truth],
            "targets": [
                {
                    "label": target.label,
                    "confidence": rounded(target.confidence),
                    "position": rounded(target.position),
                    "time": rounded(target.stamp_s - zero_s),
                    "picture": pictures.get(number),
                }
                for number, target in enumerate(targets)
            ],
        }

    def _targets(self, zero_s: float) -> list[LoggedTarget]:
        if self._comparison:
            replayed = [(pair["label"], pair["replay"]) for pair in self._comparison["targets"] if pair["replay"]]
            return [LoggedTarget(label, *(side[key] for key in LoggedTarget._fields[1:5])) for label, side in replayed]
        if self.result is None:
            return self.log.targets
        targets = [LoggedTarget(t.label, t.confidence, t.position, zero_s + t.time_s) for t in self.result.targets]
        for number, (target, logged) in enumerate(zip(targets, self.log.targets)):
            if target.label == logged.label:
                targets[number] = target._replace(stamp_s=logged.stamp_s, box=logged.box)
        return targets

    def _title(self) -> str:
        last = self.log.statuses[-1] if self.log.statuses else None
        outcome = self.result.outcome if self.result else last.outcome if last else ""
        words = outcome.replace("_", " ") or "no outcome was recorded"
        return "Replay" if self._comparison else f"Search mission: {words}"

    def _facts(self) -> list[tuple[str, str]]:
        result, facts = self.result, []
        if result is None:
            return [("Last state", status.state.replace("_", " ")) for status in self.log.statuses[-1:]]
        facts.append(("Reason", ": ".join(filter(None, (result.reason, result.detail)))))
        facts += [("Mission clock", f"{result.duration_s:.0f} s"), ("Detector", result.detector)]
        if not self._comparison:
            made = "Hovers made" if all(visit.hover_s for visit in result.visits) else "Views made"
            facts += [(made, str(len(result.visits))), ("Landed", "yes" if result.landed else "no")]
        if explored := result.explored:
            facts += [("Mapped", f"{explored['mapped_m3']:.0f} m³"), ("Searched", f"{explored['searched_m3']:.0f} m³")]
            facts.append(("Frontiers left", str(explored["frontiers_left"])))
        if off := result.tracking_error_m:
            facts.append(("Off the trajectory", f"{off['rms']:.2f} m RMS, {off['max']:.2f} m at worst"))
        if fit := result.localisation:
            worst = f", within {fit['worst_deviation_m']:.2f} m at worst" if "worst_deviation_m" in fit else ""
            facts.append(("Fit", f"{fit.get('state')}{worst}; {fit.get('matched', 0):.0%} of depth matched the map"))
        if result.simulation:
            facts.append(("Collisions", str(result.simulation.get("collisions"))))
            if error := result.simulation.get("position_error_m"):
                facts.append(("Position error", f"{error['rms']:.2f} m RMS, {error['max']:.2f} m at worst"))
        return facts

    def _recorder_notes(self) -> list[str]:
        counts = self.log.counts
        dropped = [f"The recorder dropped {counts['dropped_frames']} frames."] if counts.get("dropped_frames") else []
        return dropped + ([f"Recorder: {counts['problem']}"] if counts.get("problem") else [])

    def _events(self, zero_s: float, targets: list[LoggedTarget]) -> list[tuple[float, str, str]]:
        events, previous = [], ""
        for status in self.log.statuses:
            if not (status.state in SEARCHING_STATES and previous in SEARCHING_STATES):
                events.append((stamp_s(status) - zero_s, status.state, status.detail))
            previous = status.state
        if self.result and self.result.events:
            events += [(event.time_s, event.code, event.detail) for event in self.result.events]
        else:
            events += [(target.stamp_s - zero_s, "found", target.label) for target in targets]
        return sorted(((round(t, 1), code.replace("_", " "), text) for t, code, text in events), key=lambda e: e[0])


def _discounted(thing: Discounted) -> dict[str, Any]:
    return {
        "label": thing.label,
        "confidence": rounded(thing.confidence),
        "position": rounded(thing.position),
        "time": rounded(thing.time_s),
        "why": thing.detail or thing.reason,
        "picture": thing.picture if str(thing.picture).startswith(JPEG_URL) else None,
    }


def _limited(limit: Limited) -> dict[str, Any]:
    figures = {"time": limit.time_s, "seconds": limit.seconds, "position": limit.position}
    return {"text": limit.describe(), **{name: rounded(value) for name, value in figures.items()}}


def _nearest(times_s: list[float], time_s: float) -> int:
    after = min(bisect.bisect_left(times_s, time_s), len(times_s) - 1)
    return after - 1 if after > 0 and time_s - times_s[after - 1] < times_s[after] - time_s else after


def plan_facts(plan: Plan | TeamPlan) -> list[tuple[str, str]]:
    return [
        ("Plan", f"{plan.planner}, {plan.describe_views()}, {plan.cost_s:.0f} s of {plan.budget_s:.0f} s"),
        ("Planned to see", f"{plan.coverage:.0%} of the free space"),
        ("Chance to find a target", f"{plan.find_probability:.0%}"),
        ("Expected detection", f"after {plan.expected_detection_s:.0f} s"),
    ]


def _pictures(bag: Bag, settings: Settings, targets: list[LoggedTarget]) -> dict[int, str]:
    """For each target that has one, the frame that confirmed it, as a data URL."""
    nearest: dict[int, tuple[float, Any]] = {}
    for record in bag.records({find_sensor(bag, settings.topics, "color")}) if targets else ():
        image = bag.decode(record)
        for number, target in enumerate(targets if image else ()):
            apart_s = abs(stamp_s(image) - target.stamp_s)
            if apart_s < nearest.get(number, (_PICTURE_WITHIN_S,))[0]:
                nearest[number] = apart_s, image
    pictures = {}
    for number, (apart_s, image) in nearest.items():
        label, confidence, _, _, box, _ = targets[number]
        try:
            rgb = rgb_of(image)
        except ImageError as error:
            bag.note(f"No picture of the {label}: {error}")
            continue
        if box and apart_s < 1e-3:
            rgb = annotate(rgb, [Detection(label, confidence, (box[0], box[1], box[2], box[3]))])
        scale = min(1.0, _PICTURE_WIDTH / rgb.shape[1])
        bgr = cv2.cvtColor(cv2.resize(rgb, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA), cv2.COLOR_RGB2BGR)
        pictures[number] = JPEG_URL + base64.b64encode(cv2.imencode(".jpg", bgr)[1].data).decode()
    return pictures


def write_page(path: Path, content: dict[str, Any]) -> None:
    from plotly.offline import get_plotlyjs

    parts = {
        "title": html.escape(content["title"]),
        "style": (_PAGE / "report.css").read_text(encoding="utf-8"),
        "content": json.dumps(content, separators=(",", ":")).replace("<", "\\u003c"),  # text cannot end the script
        "plotly": get_plotlyjs(),
        "script": (_PAGE / "report.js").read_text(encoding="utf-8"),
    }
    template = (_PAGE / "report.html").read_text(encoding="utf-8")
    write_text(path, re.sub(r"\{\{(\w+)\}\}", lambda slot: parts[slot[1]], template))
