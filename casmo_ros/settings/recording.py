"""Bags and replay."""

from __future__ import annotations

from dataclasses import dataclass

from casmo_ros.settings.schema import Section, setting


@dataclass(frozen=True)
class RecordingSettings(Section):
    SECTION = "recording"

    report: bool = setting(True, "The recorder writes report.html once a mission's bag is closed.")
    frame_rate_hz: float = setting(
        2.0, "Frames kept each second, besides those that decide whether a target is confirmed.", "Hz", 0.01, 120
    )
    image_mb_per_minute: float = setting(
        40.0, "The most that images may take, on average. Fewer frames are kept to stay under it.", "MB", 1, 1e5
    )
    jpeg_quality: int = setting(90, "The quality of colour frames that are not stored losslessly.", "", 10, 100)
    keep_free_mb: float = setting(
        200.0, "Images stop when the disk has less room than this, and all recording at a tenth of it.", "MB", 0, 1e12
    )
    replay_bag: str = setting("", "The bag to replay.")
    replay_rate: float = setting(0.0, "Replay's speed over real time. 0 is as fast as the model allows.", "", 0, 1000)
    replay_localise: bool = setting(False, "In replay, run the localiser again in place of the flight's fits.")
    replay_start_s: float = setting(0.0, "How much of the bag's beginning replay leaves out.", "s", 0, 1e7)
