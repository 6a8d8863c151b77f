"""The PX4 parameter files in config/px4, which are in QGroundControl's format."""

from __future__ import annotations

from casmo_ros.files import config_path, read_text

_FLOAT_TYPE = "9"  # MAV_PARAM_TYPE_REAL32


def indoor_parameters() -> dict[str, float]:
    """By name, each as the int or the float that PX4 holds."""
    return _read("indoor.params")


def sitl_parameters() -> dict[str, float]:
    return {**indoor_parameters(), **_read("sitl.params")}


def _read(name: str) -> dict[str, float]:
    lines = read_text(config_path(f"px4/{name}")).splitlines()
    rows = [line.split() for line in lines if line.strip() and not line.startswith("#")]
    return {key: float(value) if kind == _FLOAT_TYPE else int(value) for _, _, key, value, kind in rows}
