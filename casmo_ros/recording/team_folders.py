"""Which folders in a folder are a team's drones, and whose each is."""

from __future__ import annotations

import contextlib
import re
from pathlib import Path
from typing import NamedTuple

from casmo_ros.errors import CasmoError
from casmo_ros.files import read_json
from casmo_ros.flight.result import FORMAT_VERSION
from casmo_ros.recording.bag import Bag
from casmo_ros.recording.mission_setup import SETUP_TOPIC, read_setup
from casmo_ros.settings.team import TeamSettings

_DOCUMENTS = ("result.json", "plan.json")
_OTHER_MISSION = re.compile(r"previous-\d+|\..*")
_NAME = re.compile(r"[A-Za-z]\w*")


class Found(NamedTuple):
    """The drones' mission folders, with notes on those left out."""

    folders: dict[str, Path]  # by drone, in the team's order. That of a drone that left none does not exist.
    notes: list[str]


def holds_lone_mission(folder: Path) -> bool:
    """Or a replay, or one drone's part of a team's mission."""
    for name in _DOCUMENTS:
        with contextlib.suppress(CasmoError):
            if "drones" not in read_json(folder / name, FORMAT_VERSION):
                return True
    return (folder / "bag").exists() or (folder / "metadata.yaml").exists()


def find_drones(folder: Path) -> Found:
    """A drone names its folder by the date, so its bag says whose it is. Without a bag, the folder's name does."""
    teams = {path: _team_of(path) for path in _missions_in(folder)}
    team = next((team for team in teams.values() if team and team.size > 1), None)
    folders: dict[str, Path] = {}
    notes = []
    for path, own in teams.items():
        place = path.relative_to(folder)
        name = own.name if own and own.name else place.parts[0]
        if own and team and own.members() != team.members():
            notes.append(f"{place} is left out: it is no mission of {', '.join(team.members())}.")
        elif team and name not in team.members():
            notes.append(f"{place} is left out: no bag says whose it is. Name the folder after its drone.")
        elif team and name in folders:
            raise CasmoError(
                f"{folder}: {folders[name].relative_to(folder)} and {place} are both missions of {name}. "
                "Keep one folder for each drone there."
            )
        else:
            folders[name] = path
    if team:
        return Found({name: folders.get(name, folder / name) for name in team.members()}, notes)
    is_team = 1 < len(folders) == len(teams) and not any(teams.values()) and all(map(_NAME.fullmatch, folders))
    return Found(folders if is_team else {}, notes)


def _missions_in(folder: Path, depth: int = 2) -> list[Path]:
    """Two deep, for those who copy each drone's whole casmo_runs."""
    missions = []
    with contextlib.suppress(OSError):
        for path in sorted(folder.iterdir()):
            if not path.is_dir() or _OTHER_MISSION.fullmatch(path.name):
                continue
            if any((path / name).exists() for name in (*_DOCUMENTS, "bag")):
                missions.append(path)
            elif depth > 1:
                missions += _missions_in(path, depth - 1)
    return missions


def _team_of(mission: Path) -> TeamSettings | None:
    with contextlib.suppress(CasmoError):
        bag = Bag(mission / "bag")
        if SETUP_TOPIC in bag.topics:
            return read_setup(bag).settings.team
    return None
