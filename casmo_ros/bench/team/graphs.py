"""A team as separate processes over real DDS, each drone through its own mavsdk client. Each flight gives a row."""

from __future__ import annotations

import contextlib
import json
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, Iterator, Sequence

from casmo_ros import names
from casmo_ros.bench.team import namespaces
from casmo_ros.errors import CasmoError
from casmo_ros.graph.runner import require_ros
from casmo_ros.processes import ending_with_us
from casmo_ros.recording.bag import Bag
from casmo_ros.recording.team import write_team_folder
from casmo_ros.settings import Settings
from casmo_ros.settings.yaml_file import write_ros_parameters

HEADER_BYTES = 120  # of RTPS, UDP and IP, for each copy of a word


def fly_over_dds(settings: Settings, keep: Path | None = None) -> dict[str, Any]:
    """`casmo demo`, on loopback. `keep` is a folder for the team's results and log.txt."""
    with _flown(settings, keep, [sys.executable, "-m", "casmo_ros", "demo", "--config"]) as folder:
        return _row(folder, settings)


def fly_in_namespaces(settings: Settings, keep: Path | None = None) -> dict[str, Any]:
    """Each drone has a network namespace of its own, and the last one's link is cut for a while in flight."""
    namespaces.require_namespaces()
    with _flown(settings, keep, [*namespaces.UNSHARE, sys.executable, "-m", namespaces.__name__]) as folder:
        return {**_row(folder, settings), **json.loads((folder / namespaces.LINKS_FILE).read_text())}


@contextlib.contextmanager
def _flown(settings: Settings, keep: Path | None, command: Sequence[str]) -> Iterator[Path]:
    """`command` takes a settings file."""
    require_ros()
    if settings.team.size == 1:
        raise CasmoError("there is no team. Set team.drones.")
    with tempfile.TemporaryDirectory(prefix="casmo-") as scratch:
        folder, config = Path(keep or scratch).absolute(), Path(scratch, "settings.yaml")
        folder.mkdir(parents=True, exist_ok=True)
        flown = settings.updated({"mission.out": str(folder), "mission.autostart": True, "sim.stay_up": False})
        write_ros_parameters(config, flown.changed())
        with open(folder / "log.txt", "w") as log:
            ending = ending_with_us(signal.SIGTERM)
            status = subprocess.call([*command, str(config)], stdout=log, stderr=log, preexec_fn=ending)
        scored = all((folder / name / "true_path.txt").exists() for name in settings.team.members())
        if status not in (0, 1) or not scored:  # 1 is also an aborted mission, which has its row
            last_words = "\n".join((folder / "log.txt").read_text().splitlines()[-10:])
            raise CasmoError(f"the team did not fly to the end:\n{last_words}")
        yield folder


def _row(folder: Path, settings: Settings) -> dict[str, Any]:
    result = write_team_folder(folder, settings.team.members())
    score = result.simulation or {}
    return {
        "drones": len(result.drones),
        "collisions": score.get("collisions"),
        "nearest_drone_m": score.get("nearest_drone_m"),
        "landed": result.landed,
        "outcome": result.outcome,
        "reasons": {name: own.reason for name, own in result.drones.items()},
        "found": len(result.targets),
        "duration_s": result.duration_s,
        "words_bytes_s": max(_words_bytes_s(folder / name, len(result.drones) - 1) for name in result.drones),
    }


def _words_bytes_s(folder: Path, copies: int) -> int:
    """By the drone's bag."""
    bag = Bag(folder)
    said = list(bag.records({bag.find_topic(names.SAID, ["casmo_ros/msg/TeamWord"])}))
    span_s = bag.decode(said[-1]).time_s - bag.decode(said[0]).time_s if len(said) > 1 else 0.0
    return round(copies * sum(len(record.data) + HEADER_BYTES for record in said) / span_s) if span_s else 0
