"""One stretch of a search, of about 60 hovers, planned in stages that each draw new viewpoints."""

from __future__ import annotations

import math
import time
from typing import NamedTuple

import numpy as np

from casmo_ros.planning.leeway import ROOMY_M
from casmo_ros.planning.plus.anneal import Arena, Rules, anneal
from casmo_ros.planning.plus.belief import Belief
from casmo_ros.planning.plus.places import District
from casmo_ros.planning.plus.views import Eyesight, Views, weigh
from casmo_ros.planning.subgoals import Subgoals
from casmo_ros.planning.visibility import Visibility

_MOVES_AT_ONCE = 100_000  # between looks at the clock
_OUTPOSTS_DRAWN, _OUTPOST_SHARE = 30, 0.2  # the farthest takes this share of the stretch to reach
_COARSE_HEADINGS = 6  # for a first look at what each hub is worth
_RISE_M = 0.3  # the most by which a drawn place is above or below its parent
_PLACES_BY_EFFORT = 0.7  # the power of a small effort that scales the places
_VIEWS_IN_A_STRETCH = 40  # about what it sees, in best views


class Stage(NamedTuple):
    places: int  # drawn around the hubs at first, and then around the hovers
    spread: float  # how far from them, as a share of the camera's range
    headings: int  # a multiple of the last stage's
    per_column: float  # hypotheses sampled
    runs: int  # independent ones, of which the best goes on
    moves: int
    hot: float  # temperatures, in expected detection time, as shares of a stop's
    cold: float


STAGES = (
    Stage(1200, 0.25, 24, 0.7, 4, 100_000, 0.06, 0.006),
    Stage(1200, 0.17, 24, 1.0, 1, 300_000, 0.015, 0.0015),
    Stage(800, 0.07, 72, 2.0, 1, 200_000, 0.003, 0.0002),
)
# Smoothing moves a view in passing by more than a last, fine stage would.
PASSING_STAGES = (
    Stage(400, 0.25, 24, 0.5, 3, 150_000, 0.3, 0.03),
    Stage(600, 0.17, 24, 0.7, 1, 120_000, 0.05, 0.005),
)


class Work(NamedTuple):
    effort: float
    random: np.random.Generator
    deadline: float  # on time.perf_counter


class Stretch:
    """With `fixed` subgoals, only those among the hubs are used. Otherwise positions and headings are free."""

    def __init__(
        self,
        visibility: Visibility,
        district: District,
        belief: Belief,
        rules: Rules,
        fixed: Subgoals | None,
        work: Work,
    ) -> None:
        self._visibility, self._district, self._belief = visibility, district, belief
        self._rules, self._fixed, self._work = rules, fixed, work

    def plan(self, start: np.ndarray) -> np.ndarray:
        """The poses [n, 4] to hover at, after the position `start`."""
        hovers, stops = np.empty((0, 4)), np.zeros(1, np.int64)
        for stage in STAGES if self._rules.subgoal_s else PASSING_STAGES:
            sample = self._belief.sampled(self._visibility.voxel_map, stage.per_column, self._work.random)
            if time.perf_counter() > self._work.deadline or not len(sample.cells):
                break
            eyesight = Eyesight(self._visibility, sample)
            if self._fixed is None:
                positions, yaws, stops = self._free_views(stage, eyesight, start, hovers)
            else:
                positions, yaws = self._fixed_views(self._fixed, start)
            views = eyesight.views(positions, yaws)
            if self._fixed is not None:
                views.masks[: views.first[yaws.shape[1]]] = 0  # the start is not one of the subgoals
            arena = Arena(self._district.places(positions), yaws, _normalised(views), self._rules)
            openings = [stops, *self._outposts(arena, stage.runs - 1)]
            stops = min((self._run(arena, opening, stage) for opening in openings), key=lambda run: run[1])[0]
            chosen = stops[1:] if self._fixed is None else stops[stops >= yaws.shape[1]]
            hovers = np.column_stack([positions[chosen // yaws.shape[1]], yaws.ravel()[chosen]])
        return hovers

    def _outposts(self, arena: Arena, count: int) -> list[np.ndarray]:
        """Routes of one good view each, ever farther off. Grown from nothing, a route can wall itself in near home."""
        if not count:
            return []
        positions, chances = arena.places.positions, weigh(arena.views)[0] ** 4 + 1e-300
        views = self._work.random.choice(len(chances), _OUTPOSTS_DRAWN, p=chances / chances.sum())
        away_m = np.linalg.norm(positions[views // arena.yaws.shape[1]] - positions[0], axis=1)
        farthest_m = min(away_m.max(), _OUTPOST_SHARE * arena.rules.horizon_s * arena.rules.motion.speed_m_s)
        return [np.array([0, views[np.abs(away_m - farthest_m * (run + 1) / count).argmin()]]) for run in range(count)]

    def _run(self, arena: Arena, stops: np.ndarray, stage: Stage) -> tuple[np.ndarray, float]:
        moves = stage.moves * self._work.effort
        temperatures = (
            self._rules.stop_s * np.geomspace(stage.hot, stage.cold, math.ceil(moves / _MOVES_AT_ONCE) + 1)
        ).tolist()
        for span in zip(temperatures, temperatures[1:]):
            allowed = int(moves / (len(temperatures) - 1)) if time.perf_counter() < self._work.deadline else 0
            stops, cost = anneal(arena, stops, allowed, span, int(self._work.random.integers(2**62)))
        return stops, cost

    def _free_views(self, stage: Stage, eyesight: Eyesight, start: np.ndarray, hovers: np.ndarray) -> tuple:
        """Positions, their headings, and the route so far among them."""
        district, random, step = self._district, self._work.random, math.tau / stage.headings
        kept, place_of = np.unique(np.vstack([start, hovers[:, :3]]), axis=0, return_inverse=True)
        place_of = place_of.ravel()
        parents, chances, spread_m = kept, np.ones(len(kept)), stage.spread * self._visibility.camera.range_m
        if not len(hovers):
            kept = np.vstack([kept, district.positions])
            coarse = eyesight.views(
                kept, np.tile(np.arange(_COARSE_HEADINGS) * math.tau / _COARSE_HEADINGS, (len(kept), 1))
            )
            parents, chances = kept, weigh(coarse)[0].reshape(-1, _COARSE_HEADINGS).max(axis=1) ** 2 + 1e-300
        count = int(stage.places * min(self._work.effort**_PLACES_BY_EFFORT, 1.0))
        drawn = random.choice(parents, count, p=chances / chances.sum())
        drawn += random.uniform(-1, 1, drawn.shape) * [spread_m, spread_m, min(spread_m, _RISE_M)]
        if not self._rules.subgoal_s:  # or the trajectory would have to slow down there
            roomy_m = district.roadmap.airspace.clearance_m + ROOMY_M
            drawn = drawn[district.roadmap.airspace.distances(drawn, roomy_m) >= roomy_m]
        positions = np.vstack([start, kept, drawn[np.isfinite(district.anchors(drawn)[1]).any(axis=1)]])
        places = np.where(place_of == place_of[0], 0, place_of + 1)
        stops = places * stage.headings + np.append(0, np.rint(hovers[:, 3] / step).astype(int) % stage.headings)
        yaws = (np.arange(stage.headings) * step + math.pi) % math.tau - math.pi
        return positions, np.tile(yaws, (len(positions), 1)), stops

    def _fixed_views(self, subgoals: Subgoals, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Positions with fewer headings than the rest repeat theirs."""
        hubs = self._district.hubs
        hubs = hubs[(hubs > 0) & (hubs < len(subgoals.positions))]
        order = np.lexsort((subgoals.yaws % math.tau, subgoals.position_of))
        counts = np.bincount(subgoals.position_of)
        columns = np.arange(counts[hubs].max(initial=1))
        yaws = subgoals.yaws[order[(np.cumsum(counts) - counts)[hubs, None] + columns % counts[hubs, None]]]
        return np.vstack([start, subgoals.positions[hubs]]), np.vstack([np.zeros(len(columns)), yaws])


def _normalised(views: Views) -> Views:
    """Scaled so that what a stretch can see weighs about 1. The temperatures then suit any map."""
    each, together = weigh(views)
    return views._replace(word_weights=views.word_weights / (min(together, _VIEWS_IN_A_STRETCH * each.max()) or 1.0))
