"""What Li and Tseng report. These are shown beside our results, and used for nothing else."""

from __future__ import annotations

_CELLS = ((8, 2), (8, 4), (8, 6), (16, 2), (16, 4), (16, 6))
_TABLE_TWO = {
    "Exhaustive": (0.53, 0.95, 1.38, 0.18, 0.25, 0.3),
    "MR-POUCT": (0.15, 0.08, 0.3, 0.08, 0.08, 0.18),
    "Options+POUCT": (0.2, 0.2, 0.55, 0.05, 0.05, 0.2),
    "POMCP": (0.03, 0.05, 0.08, 0.03, 0.03, 0.1),
    "Porollout": (0, 0.03, 0.05, 0.05, 0.03, 0.03),
    "POUCT": (0.25, 0.25, 0.3, 0.03, 0.15, 0.22),
    "Random": (0.03, 0.1, 0.3, 0.08, 0, 0.03),
    "GCB-TSP": (0.75, 1.4, 1.65, 0.33, 0.78, 1.15),
    "CASMO": (1.25, 2.1, 3.43, 0.45, 1, 1.45),
}
_TABLE_THREE = {
    "Exhaustive": (16.15, 16.98, 17.46, 18.83, 19.18, 19.49),
    "MR-POUCT": (18.66, 19.68, 19.15, 19.4, 19.65, 19.52),
    "Options+POUCT": (18.35, 19.17, 18.49, 19.59, 19.82, 19.43),
    "POMCP": (19.82, 19.77, 19.82, 19.77, 19.88, 19.74),
    "Porollout": (20, 19.9, 19.87, 19.6, 19.89, 19.93),
    "POUCT": (17.85, 18.92, 19.18, 19.8, 19.4, 19.36),
    "Random": (19.75, 19.59, 19.17, 19.3, 20, 19.96),
    "GCB-TSP": (13.54, 13.96, 15.18, 17.56, 17.31, 17.4),
    "CASMO": (11.79, 13.27, 12.83, 18.08, 17.8, 17.73),
}
# By method, size and number of targets.
FOUND, ETTD_MIN = (
    {(method, *cell): value for method, row in table.items() for cell, value in zip(_CELLS, row)}
    for table in (_TABLE_TWO, _TABLE_THREE)
)
TABLE_FOUR = {
    "CASMO": {"ettd_s": 332, "std_s": 28.6, "coverage": 0.665},
    "GCB-TSP": {"ettd_s": 349, "std_s": 26.2, "coverage": 0.628},
    "MR-POUCT": {"ettd_s": 594, "std_s": 8.5, "coverage": 0.273},
}
