"""Telling from its size that depth is not in the unit that its encoding implies."""

from __future__ import annotations

import math

import numpy as np

UNITS_M = {
    "metres": 1.0,
    "feet": 0.3048,
    "centimetres": 0.01,
    "millimetres": 0.001,
    "quarters of a millimetre (L515)": 0.00025,
    "fifths of a millimetre (TUM RGB-D)": 0.0002,
    "tenths of a millimetre (D405)": 0.0001,
}
_USUAL_M, _NEAREST_M, _FARTHEST_M = 2.0, 0.1, 30.0


def unit_problem(depth_m: np.ndarray, unit_m: float) -> str | None:
    """If next to nothing is at a distance that a depth camera measures. `unit_m` is what the values were taken for."""
    known_m = depth_m[np.isfinite(depth_m)]
    if not len(known_m) or np.mean((known_m > _NEAREST_M) & (known_m < _FARTHEST_M)) > 0.01:
        return None
    median_m = float(np.median(known_m))
    advice = unit_advice(median_m, unit_m) or "Check the depth topic, or give its unit in metres with --depth-unit."
    return f"its depth reads as about {median_m:,.4g} m, which no depth camera measures. {advice}"


def unit_advice(median_m: float, unit_m: float) -> str:
    """Names the units in which this would be a usual distance indoors."""
    off = {name: abs(math.log(median_m * other_m / unit_m / _USUAL_M)) for name, other_m in UNITS_M.items()}
    likely = [name for name in sorted(off, key=off.__getitem__) if off[name] < math.log(3) and UNITS_M[name] != unit_m]
    return " ".join(f"If it is in {name}, give --depth-unit {UNITS_M[name]:g}." for name in likely)
