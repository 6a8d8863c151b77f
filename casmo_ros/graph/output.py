"""Whether a flight's results could be kept."""

from __future__ import annotations

import os
import shutil
import tempfile
from pathlib import Path

from casmo_ros.errors import CasmoError

LEAST_FREE_MB = 20  # for the result, the plan, the map and the report


def check_output(out: str) -> float:
    """Raises unless mission.out can be written, or made. Gives the free MB, and leaves nothing behind."""
    folder = Path(out or "casmo_runs").expanduser().absolute()
    existing = next(path for path in (folder, *folder.parents) if os.path.exists(path))
    try:
        with tempfile.TemporaryFile(dir=existing, buffering=0) as probe:
            probe.write(b"\0")
        free_mb = shutil.disk_usage(existing).free / 1e6
    except OSError as error:
        raise CasmoError(f"{folder}: cannot hold the results ({error.strerror}). Choose another folder.") from None
    if free_mb < LEAST_FREE_MB:
        raise CasmoError(
            f"{folder}: has {free_mb:.0f} MB free, and the results need {LEAST_FREE_MB}. "
            "Free some, or choose another folder."
        )
    return free_mb
