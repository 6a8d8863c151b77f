"""What one frame says of one object, and what several make of it."""

from __future__ import annotations

import enum
from typing import NamedTuple, Sequence


class Verdict(enum.IntEnum):
    SOUND = 0
    ODD = 1  # it counts once it has been seen from two places
    UNCLEAR = 2  # only a better view can make it count
    FALSE = 3


class Flaw(NamedTuple):
    verdict: Verdict
    reason: str = ""
    detail: str = ""


NO_FLAW = Flaw(Verdict.SOUND)
BY_OPERATOR = Flaw(Verdict.FALSE, "operator", "the operator rejected it")
BEHIND_WALL = "behind_wall"


class Sighting(NamedTuple):
    """One object in one frame, in the map frame."""

    label: str
    confidence: float
    position: Sequence[float]  # the centre
    radius_m: float = 0.1  # half its width
    half_height_m: float = 0.1
    error_m: float = 0.1  # how far off the centre may be; the better views weigh more
    box: tuple[float, float, float, float] = (0, 0, 0, 0)
    surface_m: float = 0.0  # the depth of its near side
    is_whole: bool = True  # neither the image's edge nor a nearer thing is known to hide a part
    seen_from: Sequence[float] = (0.0, 0.0, 0.0)
    flaw: Flaw = NO_FLAW


class Target(NamedTuple):
    id: int
    label: str
    confidence: float  # the best so far
    position: tuple[float, float, float]
    time_s: float  # the stamp of the confirming image


class Candidate(NamedTuple):
    """Something seen in several views that does not count: rejected, or else doubtful."""

    rejected: bool
    reason: str
    detail: str
    label: str
    confidence: float
    position: tuple[float, ...]
    seen_from: tuple[float, ...]
    time_s: float  # the picture's stamp
    picture: bytes = b""  # JPEG
