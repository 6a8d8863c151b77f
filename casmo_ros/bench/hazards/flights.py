"""One flight at one hazard. The kind and the seed alone decide the case, the arm and where everything is.

To watch one: `flight, script = Trial("things", 7).prepared()`, then call `script(flight, flight.step())` until
`script.is_decided`.
"""

from __future__ import annotations

import itertools
import tempfile
import time
from pathlib import Path
from typing import Iterator, NamedTuple

import numpy as np

from casmo_ros.bench.hazards import people, things, walkers
from casmo_ros.bench.hazards.course import CEILING_M, Course, Ending
from casmo_ros.bench.hazards.script import Script
from casmo_ros.bench.missions import Row, direct_settings, warm_up_once
from casmo_ros.settings import Settings
from casmo_ros.sim.direct import DirectFlight

KINDS = {"things": things.CASES, "people": people.CASES, "walkers": walkers.CASES}
_BUDGET_S = 150.0  # ample for any course: the script cuts a flight sooner
_BRISK = {"planner.effort": 0.1, "vehicle.hover_s": 1.0}  # a course is about moving, and not about searching well
_LANE_STEP_M = 0.8


class Arm(NamedTuple):
    profile: str
    has_map: bool

    def __str__(self) -> str:
        return f"{self.profile or 'default'}, {'map' if self.has_map else 'no map'}"


ARMS = (Arm("", True), Arm("fast", True), Arm("", False), Arm("fast", False))


class Trial(NamedTuple):
    kind: str
    seed: int
    settings: Settings = Settings()

    @property
    def arm(self) -> Arm:
        return ARMS[self.seed % len(ARMS)]

    @property
    def case(self) -> str:
        cases = list(KINDS[self.kind])
        return cases[self.seed // len(ARMS) % len(cases)]

    def course(self) -> Course:
        return KINDS[self.kind][self.case](np.random.default_rng([self.seed, 23, list(KINDS).index(self.kind)]))

    def prepared(self) -> tuple[DirectFlight, Script]:
        """The flight, and what to call after each of its steps."""
        course = self.course()
        settings = self._settings_for(course)
        with tempfile.TemporaryDirectory(prefix="casmo-") as temporary:
            path = Path(temporary, "views.csv")
            np.savetxt(path, _views(course, self.arm.has_map), "%.3f", ",", header="x,y,z,yaw", comments="")
            settings = settings.updated({"planner.subgoals": str(path)})
            flight = DirectFlight(course.voxel_map, settings)
        return flight, Script(course, settings, flight)

    def fly(self) -> Row:
        warm_up_once(self._settings_for(self.course()))
        began_s = time.process_time()
        flight, script = self.prepared()
        try:
            while not script.is_decided:
                script(flight, flight.step())
            result = flight.result()
        finally:
            flight.close()
        score = result.simulation or {}
        return {
            "kind": self.kind,
            "case": self.case,
            "variant": script.course.variant(),
            "arm": str(self.arm),
            "seed": self.seed,
            **{key: score[key] for key in ("contacts", "nearest_person_m", "over_person_s", "landed_on_furniture")},
            "got_through": script.got_through(result),
            "landed": result.landed,
            "reason": result.reason if flight.is_over else "cut",
            "flown_s": round(flight.drone.time_s, 2),
            "cpu_s": round(time.process_time() - began_s, 3),
        }

    def _settings_for(self, course: Course) -> Settings:
        """The caller's own settings go over the arm's, and the course's over both."""
        base = Settings().updated_from_file(self.arm.profile) if self.arm.profile else Settings()
        low = course.voxel_map.origin
        high = low + np.array(course.voxel_map.cells.shape) * course.voxel_map.resolution
        chosen = {
            "mission.budget_s": _BUDGET_S,
            "mission.targets": "dog",  # of which the simulator has no model, so that nobody is recognised
            "planner.prior": "uniform",  # a listed view may see no floor
            **_BRISK,
            **self.settings.changed(),
            "mission.start": course.start,
            "mission.explore": not self.arm.has_map,
            "sim.walkers": course.walkers,
        }
        if not self.arm.has_map:  # a smaller map is quicker to make
            chosen["mission.bounds"] = (*(low[:2] - 0.3), 0.0, *(high[:2] + 0.3), CEILING_M + 0.3)
        elif course.ending is not Ending.ROAM:  # or `fast`, which looks in passing, would turn back before the hazard
            chosen["planner.regions"] = (course.finish_x + base.camera.range_m - 0.2, *low[1:], *high, 100.0)
        return direct_settings(base.updated(chosen), self.seed)


def trials(kind: str, settings: Settings, case: str = "") -> Iterator[Trial]:
    """From sim.seed on, without the seeds of other cases."""
    every = (Trial(kind, seed, settings) for seed in itertools.count(settings.sim.seed))
    return (trial for trial in every if case in ("", trial.case))


def _views(course: Course, has_map: bool) -> list[tuple[float, ...]]:
    """A drone without a map goes only where it has seen, so along a hall it gets some on the way too."""
    if has_map or course.ending is Ending.ROAM:
        return [tuple(view) for view in course.views]
    last = course.views[-1]
    steps, heights = (
        np.arange(last.x, 0.5, -_LANE_STEP_M),
        {last.z, course.start[2], Settings().safety.takeoff_height_m},
    )
    return [*course.views, *itertools.product(steps, (-_LANE_STEP_M, 0.0, _LANE_STEP_M), heights, [0.0])]
