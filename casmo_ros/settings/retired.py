"""Settings that an earlier release had. Stored values follow this table, and users are told of it."""

from __future__ import annotations

from typing import Any, Container, Mapping, NamedTuple


class Replacement(NamedTuple):
    name: str
    keeps_value: bool  # it was only renamed


RETIRED = {
    "flight.obstacle_margin_m": Replacement("safety.person_gap_m", keeps_value=False),
    "sim.body_radius_m": Replacement("vehicle.radius_m", keeps_value=True),
}


def remedy_for(name: str) -> str:
    """What a user who gives this retired name should do."""
    new, keeps_value = RETIRED[name]
    if keeps_value:
        return f"It is now {new}: give that the same value."
    return f"It is replaced by {new}, which means something else: see CHANGELOG.md."


def migrated(stored: Mapping[str, Any], declared: Container[str]) -> dict[str, Any]:
    """Another release's values under today's names, without those that have none."""
    renamed = {
        new: stored[old]
        for old, (new, keeps_value) in RETIRED.items()
        if keeps_value and old in stored and old not in declared
    }
    return {name: value for name, value in {**renamed, **stored}.items() if name in declared}
