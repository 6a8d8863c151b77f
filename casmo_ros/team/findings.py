"""What the other drones have searched and found in this mission."""

from __future__ import annotations

import math
from typing import Any, Iterable, Sequence, TypeVar

import numpy as np

from casmo_ros.team.peer_state import Find, PeerState

_Thing = TypeVar("_Thing")
_PERSON_M = 1.0  # two drones see a person from other sides, and at other heights


class Findings:
    def __init__(self) -> None:
        self._words: dict[tuple[str, float], PeerState] = {}  # by mission, so that a drone's second loses nothing
        self._searched: dict[tuple[str, float, int], np.ndarray] = {}

    def hear(self, word: PeerState) -> None:
        """A mission that ended before ours began is another search."""
        mission = word.name, word.began_s
        if word.is_active or mission in self._words:
            self._words[mission] = word
            self._searched.update(
                {(*mission, number): row for number, row in enumerate(word.searched, word.searched_from)}
            )

    def searched(self) -> np.ndarray:
        return np.reshape(list(self._searched.values()), (-1, 4))

    def targets(self) -> list[Sequence[Find]]:
        return [word.targets for word in self._words.values()]

    def rejected(self) -> list[Find]:
        return [find for word in self._words.values() for find in word.rejected]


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
