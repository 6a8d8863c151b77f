"""Plain sense about a recorded walk: its depth is of a room's size, its views agree, and its floor is level."""

from __future__ import annotations

from typing import Iterator, NamedTuple

import numpy as np

from casmo_ros.errors import MapError
from casmo_ros.geometry import Intrinsics, body_from_optical, invert, transform_points
from casmo_ros.mapping.patches import patches_of
from casmo_ros.maps.grid import map_from_file
from casmo_ros.maps.level import slope_deg, up_of
from casmo_ros.recording.depth_units import UNITS_M, unit_advice, unit_problem
from casmo_ros.recording.pose_source import FRD_FROM_FLU
from casmo_ros.settings import Settings

_PIXELS_ACROSS = 40
_APART_M, _APART_COSINE = 0.3, np.cos(np.radians(15))
_RUN, _MOST_RUNS = 6, 12  # views that follow each other, between which odometry has hardly drifted
_MOST_MISFIT = 0.15  # of a pixel's depth: beyond that it shows something else
_FITS, _CONTRADICTS = 0.015, 0.06  # mean misfits
_MUCH_BETTER, _AS_GOOD = 0.45, 1.15
_LEAST_PIXELS = 500
_LEAST_SLOPE_DEG = 3.0
_LEAST_IN_RANGE = 0.25
_NEAR_M, _FAR_M = 0.4, 10.0  # between which the median depth of a walk indoors lies


class _View(NamedTuple):
    """One view of the walk, kept to compare others with."""

    odom_from_body: np.ndarray
    depth_m: np.ndarray  # thinned
    lens: Intrinsics
    normals: np.ndarray  # in the optical frame


class WalkCheck:
    """Keeps a few small views from all along a walk, and tries on them the mistakes that people make."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._options = settings, settings.map
        self._mount = body_from_optical(settings.camera.position, settings.camera.pitch_down_deg)
        self._runs: list[list[_View]] = []
        self._last: np.ndarray | None = None
        self._count, self._stride, self._unit_m = 0, 1, 1.0

    def add(self, odom_from_body: np.ndarray, depth_m: np.ndarray, lens: Intrinsics, unit_m: float) -> None:
        """`unit_m` is what the image's values were taken for."""
        if self._last is not None:
            moved_m = np.linalg.norm(odom_from_body[:3, 3] - self._last[:3, 3]) * self._options.scale
            if moved_m < _APART_M and (np.vdot(odom_from_body[:3, :3], self._last[:3, :3]) - 1) / 2 > _APART_COSINE:
                return
        self._last, self._unit_m = odom_from_body, unit_m
        run, place = divmod(self._count, _RUN)
        self._count += 1
        if run % self._stride:
            return
        if not place:
            if len(self._runs) == _MOST_RUNS:
                self._runs, self._stride = self._runs[::2], 2 * self._stride
            self._runs.append([])
        step = max(1, lens.width // _PIXELS_ACROSS)
        normals = patches_of(depth_m * self._options.scale, lens).normals
        self._runs[-1].append(_View(odom_from_body, depth_m[::step, ::step].copy(), lens.every(step), normals))

    def warnings(self) -> list[str]:
        """Raises MapError where the depth's unit or the poses' axes are plainly wrong."""
        views = [view for run in self._runs for view in run]
        depths_m = np.concatenate([[], *(view.depth_m.ravel() for view in views)]) * self._options.scale
        depths_m = depths_m[np.isfinite(depths_m)]
        if not len(depths_m):
            return []
        misfit = self._misfit(self._mount)
        if misfit > _FITS and len(views) >= _RUN:
            self._refuse_what_another_reading_explains(misfit, float(np.median(depths_m)))
        if problem := unit_problem(depths_m, self._unit_m):
            raise MapError(problem)
        self._refuse_an_unlikely_size(misfit, depths_m)
        return [f"Warning: {warning}" for warning in self._doubts(views, misfit)]

    def _refuse_an_unlikely_size(self, misfit: float, depths_m: np.ndarray) -> None:
        """Only a walk's steps tell a hall from a room whose depth is in a smaller unit."""
        median_m, in_range = float(np.median(depths_m)), np.mean(depths_m < self._options.depth_range_m)
        if self._options.depth_unit_m or (in_range > _LEAST_IN_RANGE and median_m > _NEAR_M):
            return
        others = [self._misfit(self._mount, factor) for factor in self._likely_factors(median_m).values()]
        if min(others, default=0.0) <= _AS_GOOD * misfit:
            raise MapError(
                f"half its depth is {'over' if median_m > _NEAR_M else 'under'} {median_m:.2g} m, which is unlikely "
                f"indoors, and its steps do not bear that out. {unit_advice(median_m, self._unit_m)} "
                f"If it is right, give --depth-unit {self._unit_m:g}."
            )

    def _likely_factors(self, median_m: float) -> dict[str, float]:
        """The other units in which the depth would be a room's, each as a multiple of the one that was taken."""
        factors = {name: unit_m / self._unit_m for name, unit_m in UNITS_M.items() if unit_m != self._unit_m}
        return {name: factor for name, factor in factors.items() if _NEAR_M < median_m * factor < _FAR_M}

    def _doubts(self, views: list[_View], misfit: float) -> Iterator[str]:
        turn = map_from_file(self._options) / self._options.scale
        body_up = np.mean([view.odom_from_body[:3, 2] for view in views], axis=0)
        axis = np.abs(body_up).argmax()
        pitch_deg = self._better_pitch_deg(misfit)
        if (turn @ body_up)[2] < 0.5 * np.abs(body_up[axis]):
            name = "-" * bool(body_up[axis] < 0) + "xyz"[axis]
            yield f"the drone was carried with the poses' {name} up. If it was upright, give --up-axis={name}."
        elif pitch_deg is not None:
            yield f"its views agree better with the camera {pitch_deg} degrees down. Set camera.pitch_down_deg."
        elif misfit > _CONTRADICTS:
            yield (
                "its views contradict each other, so walls may be misplaced. Check the camera's mount, that the poses "
                "are of the body that carries it, and that poses and images are stamped by one clock."
            )
        else:
            normals = np.vstack([view.normals @ (view.odom_from_body @ self._mount)[:3, :3].T for view in views])
            slope = slope_deg(up_of(normals @ turn.T))
            if slope > _LEAST_SLOPE_DEG:
                yield (
                    f"its floor is {slope:.0f} degrees off level. Check camera.pitch_down_deg, and that the tracker "
                    "knows which way is up."
                )

    def _refuse_what_another_reading_explains(self, misfit: float, median_m: float) -> None:
        readings = {}
        if self._options.pose_axes == "auto":
            ned = "its poses have z down, as PX4's do. Give --pose-axes ned."
            optical = "its poses are the camera's, with z forward. Give --pose-axes optical."
            readings = {ned: self._misfit(FRD_FROM_FLU @ self._mount), optical: self._misfit(np.eye(4))}
        for name, factor in self._likely_factors(median_m).items():
            advice = f"its depth is in {name}. Give --depth-unit {UNITS_M[name] / self._options.scale:g}."
            readings[advice] = self._misfit(self._mount, factor)
        places = np.array([view.odom_from_body[:3, 3] for run in self._runs for view in run])
        for name, unit_m in (("centimetres", 0.01), ("millimetres", 0.001)):
            if _NEAR_M < median_m < _FAR_M and np.ptp(places, axis=0).max() * unit_m > _APART_M:
                remedy = f"Give --scale {unit_m:g} --depth-unit {self._unit_m / unit_m:g}."
                readings[f"its poses are in {name}. {remedy}"] = self._misfit(self._mount, 1 / unit_m)
        best, advice = min(((value, advice) for advice, value in readings.items() if value), default=(np.inf, ""))
        if best < min(_MUCH_BETTER * misfit, _CONTRADICTS):
            raise MapError(f"its views agree only if {advice}")

    def _better_pitch_deg(self, misfit: float) -> int | None:
        if misfit <= _FITS:
            return None

        def misfit_at(pitch_deg: int) -> float:
            return self._misfit(body_from_optical(self._settings.camera.position, pitch_deg)) or np.inf

        rough = min(range(-40, 91, 10), key=misfit_at)
        best = min(range(rough - 5, rough + 6), key=misfit_at)
        return best if misfit_at(best) < _MUCH_BETTER * misfit else None

    def _misfit(self, mount: np.ndarray, factor: float = 1.0) -> float:
        """How far each view's points lie from what the next ones measured, as a share of depth. 0 without overlap."""
        total, count = 0.0, 0
        for run in self._runs:
            for number, view in enumerate(run):
                points = view.lens.unproject(view.depth_m * factor, 2)
                for other in run[max(number - 2, 0) : number] + run[number + 1 : number + 3]:
                    moved = transform_points(invert(other.odom_from_body @ mount) @ view.odom_from_body @ mount, points)
                    misfits = _misfits(moved, other.depth_m * factor, other.lens)
                    total, count = total + np.minimum(misfits, _MOST_MISFIT).sum(), count + len(misfits)
        return total / count if count > _LEAST_PIXELS else 0.0


def _misfits(points: np.ndarray, depth_m: np.ndarray, lens: Intrinsics) -> np.ndarray:
    points = points[points[:, 2] > 0]
    pixels = np.rint(points[:, :2] / points[:, 2:] * (lens.fx, lens.fy) + (lens.cx, lens.cy))
    inside = ((pixels >= 0) & (pixels < (lens.width, lens.height))).all(axis=1)
    columns, rows = pixels[inside].astype(int).T
    misfits = np.abs(points[inside, 2] / depth_m[rows, columns] - 1)
    return misfits[np.isfinite(misfits)]
