"""What the other drones have searched and found in this mission."""

from __future__ import annotations

import math
from typing import Any, Iterable, Sequence, TypeVar

import numpy as np

from casmo_ros.team.peer_state import Find, PeerState

_Thing = TypeVar("_Thing")
_PERSON_M = 1.0  # two drones see a person from other sides, and at other heights


class Findings:
    """Gathers the views and targets in the other drones' messages."""

    def __init__(self) -> None:
        self._latest: dict[tuple[str, float], PeerState] = {}  # by mission, so that a drone's second loses nothing
        self._searched: dict[tuple[str, float, int], np.ndarray] = {}

    def receive(self, peer_state: PeerState) -> None:
        """A mission that ended before ours began is another search."""
        mission = peer_state.name, peer_state.began_s
        if peer_state.is_active or mission in self._latest:
            self._latest[mission] = peer_state
            self._searched.update(
                {(*mission, number): row for number, row in enumerate(peer_state.searched, peer_state.searched_from)}
            )

    def searched(self) -> np.ndarray:
        return np.reshape(list(self._searched.values()), (-1, 4))

    def targets(self) -> list[Sequence[Find]]:
        return [peer_state.targets for peer_state in self._latest.values()]

    def rejected(self) -> list[Find]:
        return [find for peer_state in self._latest.values() for find in peer_state.rejected]


def is_same(one: Any, other: Any, within_m: float) -> bool:
    """Both have a label and a position."""
    if one.label == "person" == other.label:
        return math.dist(one.position[:2], other.position[:2]) < max(within_m, _PERSON_M)
    return bool(one.label == other.label) and math.dist(one.position, other.position) < within_m


def merged(lists: Iterable[Sequence[_Thing]], within_m: float) -> list[list[_Thing]]:
    """The sightings of each target. What one drone tells apart stays apart."""
    groups: list[list[Any]] = []
    for things in lists:
        earlier = list(groups)
        for thing in things:
            alike = [group for group in earlier if is_same(group[0], thing, within_m)]
            if alike:
                nearest = min(alike, key=lambda group: math.dist(group[0].position, thing.position))  # type: ignore[attr-defined]
                nearest.append(thing)
                earlier = [group for group in earlier if group is not nearest]
            else:
                groups.append([thing])
    return groups
