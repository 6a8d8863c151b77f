"""How long something has lasted."""

from __future__ import annotations

import math


class Timer:
    def __init__(self) -> None:
        self.began_s: float | None = None

    @property
    def is_running(self) -> bool:
        return self.began_s is not None

    def start(self, now_s: float) -> bool:
        """True unless it was running already."""
        is_new = self.began_s is None
        if is_new:
            self.began_s = now_s
        return is_new

    def restart(self, now_s: float) -> None:
        self.began_s = now_s

    def stop(self) -> None:
        self.began_s = None

    def run_while(self, condition: bool, now_s: float) -> None:
        if condition:
            self.start(now_s)
        else:
            self.stop()

    def elapsed_s(self, now_s: float) -> float:
        """0 unless it is running."""
        return 0.0 if self.began_s is None else now_s - self.began_s

    def age_s(self, now_s: float) -> float:
        """Since the last restart. What has never happened is older than any limit."""
        return math.inf if self.began_s is None else now_s - self.began_s
