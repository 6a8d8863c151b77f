"""A mission's folder. The executor writes it from a thread of its own, so that a slow or full disk costs no flight."""

from __future__ import annotations

import itertools
import shutil
import time
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Callable

from casmo_ros.errors import CasmoError
from casmo_ros.flight.result import Result
from casmo_ros.planning.plan import Plan

MAP_FILE, GROWTH_FILE = "map.npz", "map_growth.npz"
_SIGNS_OF_A_MISSION = ("result.json", "plan.json", "bag", GROWTH_FILE)
_MISSION_FILES = (*_SIGNS_OF_A_MISSION, "report.html", "flight.png", "true_path.txt", "estimated_path.txt")


def prepare_folder(out: str, with_map: bool = False) -> Path:
    """An absolute folder with no mission in it. `with_map` is for one that will write a map.npz."""
    folder = make_folder(out)
    set_mission_aside(folder, with_map)
    return folder


def make_folder(out: str) -> Path:
    folder = _named_or_dated(out)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _unusable(folder, error) from None
    return folder


def set_mission_aside(folder: Path, with_map: bool) -> Path | None:
    """Moves an earlier mission's files to previous-N/. Unless `with_map`, map.npz stays, since it may be flown next."""
    try:
        if not any((folder / name).exists() for name in (*_SIGNS_OF_A_MISSION, *[MAP_FILE] * with_map)):
            return None
        previous = next(path for n in itertools.count(1) if not (path := folder / f"previous-{n}").exists())
        previous.mkdir()
        if not with_map and (folder / GROWTH_FILE).exists() and (folder / MAP_FILE).exists():
            shutil.copy(folder / MAP_FILE, previous)  # that mission made it, and its report needs it
        for name in (*_MISSION_FILES, *[MAP_FILE] * with_map):
            if (folder / name).exists():
                (folder / name).rename(previous / name)
    except OSError as error:
        raise _unusable(folder, error) from None
    return previous


def further_folder(out: str) -> Path:
    """A new folder for a launch's later missions. Nothing moves, since a report may still be on its way there."""
    base = _named_or_dated(out)
    numbered = (base / f"flight-{n}" if out else base.with_name(f"{base.name}-{n}") for n in itertools.count(2))
    try:
        folder = next(path for path in itertools.chain([] if out else [base], numbered) if not path.exists())
        folder.mkdir(parents=True)
    except OSError as error:
        raise _unusable(base, error) from None
    return folder


def _named_or_dated(out: str) -> Path:
    return Path(out or Path("casmo_runs", time.strftime("%Y-%m-%d_%H-%M-%S"))).expanduser().absolute()


def _unusable(folder: Path, error: OSError) -> CasmoError:
    return CasmoError(f"{folder}: cannot hold the results ({error.strerror}). Choose another folder.")


class FolderWriter:
    def __init__(self, complain: Callable[[str], object]) -> None:
        self._complain = complain
        self._thread = ThreadPoolExecutor(1, "files")
        self._last: Future[None] | None = None

    @property
    def is_idle(self) -> bool:
        return self._last is None or self._last.done()

    def save(self, document: Plan | Result, path: Path) -> None:
        self.save_made(lambda: document, path)

    def save_made(self, make: Callable[[], Plan | Result], path: Path) -> None:
        """For a document that takes long to make."""
        self._last = self._thread.submit(self._write, make, path)

    def close(self) -> None:
        self._thread.shutdown()

    def _write(self, make: Callable[[], Plan | Result], path: Path) -> None:
        try:
            make().save(path)
        except CasmoError as error:
            self._complain(str(error))
