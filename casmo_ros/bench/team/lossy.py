"""Missions on a network that loses, delays and splits, in which one drone is killed."""

from __future__ import annotations

from collections import Counter
from typing import Any, Sequence

import numpy as np

from casmo_ros.bench.missions import Row, direct_settings
from casmo_ros.flight.signals import State
from casmo_ros.maps import VoxelMap
from casmo_ros.planning import warm_up
from casmo_ros.settings import Settings
from casmo_ros.sim.direct_team import DirectTeam, Network, Split

LOSS, MOST_DELAY_S = 0.3, 1.0
_TAKE_OFF_S = 15.0
_SPLITS_S = (3.0, 40.0)
_AT_HOME_M = 0.5


def bad_network(random: np.random.Generator, drones: int, budget_s: float) -> Network:
    splits = []
    for _ in range(random.integers(1, 3)):
        from_s, side = (
            random.uniform(0, _TAKE_OFF_S + budget_s),
            random.permutation(drones)[: random.integers(1, drones)],
        )
        splits.append(Split(from_s, from_s + random.uniform(*_SPLITS_S), tuple(side.tolist())))
    return Network(LOSS, MOST_DELAY_S, tuple(splits))


def fly_lossy(voxel_map: VoxelMap, settings: Settings, sizes: Sequence[int]) -> Row:
    """The seeds take the sizes of team in turn. One target is not there, so no search ends early."""
    seed, budget_s = settings.sim.seed, settings.mission.budget_s
    random = np.random.default_rng([seed, 10])
    drones = sizes[seed % len(sizes)]
    chosen = {"team.drones": drones, "mission.targets": (*settings.mission.targets, "dog")}
    settings = direct_settings(settings, seed).updated(chosen)
    warm_up(settings)
    team = DirectTeam(voxel_map, settings, bad_network(random, drones, budget_s))
    victim, after_s = int(random.integers(drones)), random.uniform(0, budget_s / 2)
    killed: list[int] = []

    def kill_in_flight(team: DirectTeam) -> None:
        """Every other time the whole computer, and otherwise the executor alone."""
        log = team.flights[victim].mission.log
        is_due = log.elapsed_s - log.planning_s > after_s or team.flights[victim].mission.state is State.RETURNING
        if is_due and not killed:
            killed.append(victim)
            team.kill(victim, executor_only=bool(seed % 2))

    results = team.fly(kill_in_flight)
    scores: list[dict[str, Any]] = [result.simulation or {} for result in results]
    living = [(result, score) for drone, (result, score) in enumerate(zip(results, scores)) if drone not in killed]
    return {
        "seed": seed,
        "drones": drones,
        "killed": killed,
        "collisions": sum(score["collisions"] for score in scores),
        "nearest_drone_m": min(filter(None, (score["nearest_drone_m"] for score in scores)), default=None),
        "separation_m": settings.team.separation_m,
        "living": len(living),
        "landed": sum(result.landed for result, _ in living),
        "at_home": sum(score["from_home_m"] < _AT_HOME_M for _, score in living),
        "on_furniture": sum(score["landed_on_furniture"] for _, score in living),
        "reasons": [result.reason for result, _ in living],
        "stayed_down": sum(result.clock_zero_s is None for result, _ in living),
        "overrun_s": max(result.duration_s - budget_s for result, _ in living),
        "events": Counter(event.code for result, _ in living for event in result.events),
        "bytes_a_second": max(team.sent_bytes) / team.time_s,
    }


def failure(row: Row) -> str:
    nearest_m = row["nearest_drone_m"] or np.inf
    causes = [
        f"{row['collisions']} collisions" * bool(row["collisions"]),
        f"two drones came within {nearest_m:.2f} m" * (nearest_m < row["separation_m"]),
        "a living drone did not land" * (row["landed"] < row["living"]),
    ]
    return ", ".join(filter(None, causes))


def describe(row: Row) -> str:
    return (
        f"seed {row['seed']:3}: {row['drones']} drones, nearest {row['nearest_drone_m']} m, {row['at_home']} of "
        f"{row['living']} at home, {row['overrun_s']:+.0f} s: {' '.join(row['reasons'])} {failure(row).upper()}"
    )


def totals(rows: Sequence[Row]) -> str:
    def total(key: str) -> int:
        return sum(row[key] for row in rows)

    reasons = Counter(reason for row in rows for reason in row["reasons"])
    nearest_m = min(filter(None, (row["nearest_drone_m"] for row in rows)), default=np.inf)
    endings = ", ".join(f"{reason} {count}" for reason, count in reasons.most_common())
    overrun_s = max(row["overrun_s"] for row in rows)
    return (
        f"{len(rows)} missions, {sum(bool(row['killed']) for row in rows)} with a drone killed: "
        f"{total('collisions')} collisions, and two armed drones were at least {nearest_m:.2f} m apart.\n"
        f"Of {total('living')} living drones {total('landed')} landed: {total('at_home')} at home, "
        f"{total('on_furniture')} on furniture, and at most {overrun_s:.0f} s over the budget.\n"
        f"{total('stayed_down')} of them never set off. They ended by {endings}.\n"
        f"A drone sent at most {max(row['bytes_a_second'] for row in rows) / 1e3:.1f} kB/s."
    )
