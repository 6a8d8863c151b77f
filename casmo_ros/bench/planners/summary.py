"""Means over the trials, and their plot."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Sequence

import numpy as np
from matplotlib.figure import Figure

from casmo_ros.bench.planners.compare import FLYING, FOR_VOLUME, PRIORS
from casmo_ros.files import atomic_path

_TARGETS = (  # prior, the figure, what it is divided by, and the limit
    ("uniform", "expected_detection_s", "casmo", 0.62),
    ("uniform", "expected_detection_s", "gcb-tsp", 0.80),
    ("uniform", "coverage", None, 0.85),
    ("resting", "expected_detection_s", FOR_VOLUME, 0.35),
    ("resting", "find_probability", None, 0.97),
)


def values(rows: Sequence[dict[str, Any]], figure: str, **where: Any) -> list[float]:
    return [row[figure] for row in rows if where.items() <= row.items() and row[figure] is not None]


def targets(rows: Sequence[dict[str, Any]], budget_s: float) -> list[dict[str, Any]]:
    """casmo-plus's goals for the generated rooms: ratios of mean times, and mean shares seen."""
    results = []
    for prior, figure, rival, limit in _TARGETS:
        ours = values(rows, figure, prior=prior, budget_s=budget_s, method="casmo-plus")
        theirs = values(rows, figure, prior=prior, budget_s=budget_s, method=rival) if rival else [1.0]
        if ours and theirs:
            value = float(np.mean(ours) / np.mean(theirs))
            met = value <= limit if rival else value >= limit
            results.append(
                {"prior": prior, "figure": figure, "rival": rival, "value": value, "limit": limit, "met": met}
            )
    return results


def plot(rows: Sequence[dict[str, Any]], path: str | Path) -> None:
    figure = Figure((10, 6.4), dpi=100, constrained_layout=True)
    budgets_s = sorted({row["budget_s"] for row in rows})
    panels = figure.subplots(2, 2, sharex=True, sharey="row")
    for (timing, seeing), prior in zip(panels.T, PRIORS):
        for method, marker in zip(FLYING, "s^o"):
            for axes, name, scale in ((timing, "expected_detection_s", 1), (seeing, "find_probability", 100)):
                samples = [values(rows, name, prior=prior, method=method, budget_s=budget_s) for budget_s in budgets_s]
                if all(samples):
                    axes.plot(budgets_s, scale * np.mean(samples, axis=1), marker=marker, label=method)
                    axes.grid(True, alpha=0.3)
        timing.set_title(f"{prior} prior")
        seeing.set(xlabel="budget (s)", xticks=budgets_s)
    panels[0, 0].set(ylabel="expected detection time (s)", ylim=(0, None))
    panels[1, 0].set(ylabel="prior seen (%)", ylim=(0, 103))
    panels[1, 1].legend(loc="lower right")
    with atomic_path(path) as temporary:
        figure.savefig(temporary)
