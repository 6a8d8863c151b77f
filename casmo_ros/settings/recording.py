"""Bags and replay."""

from __future__ import annotations

from dataclasses import dataclass

from casmo_ros.settings.schema import Section, setting


@dataclass(frozen=True)
class RecordingSettings(Section):
    SECTION = "recording"

    report: bool = setting(True, "The recorder writes report.html once a mission's bag is closed.")
