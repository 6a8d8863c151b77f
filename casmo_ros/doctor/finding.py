"""The result of one check."""

from __future__ import annotations

from typing import NamedTuple

OK, WARN, FAIL = "ok", "warn", "fail"


class Finding(NamedTuple):
    check: str
    level: str
    message: str  # unless all is well, it ends with the remedy
