"""The timing of the safety monitor, and its row of the scoreboard."""

from casmo_ros.bench.figures import measures
from casmo_ros.bench.monitor import time_monitor


def test_every_time_is_measured():
    row = time_monitor(passes=1)
    assert all(0 < row[f"{name}_mean_ms"] <= row[f"{name}_p99_ms"] for name in ("tick", "scan"))
    assert len(measures.monitor([row])) == len(row)


def test_a_slow_tail_misses_the_aim_though_the_mean_meets_it():
    row = {"tick_mean_ms": 2.0, "tick_p99_ms": 2.1, "scan_mean_ms": 4.0, "scan_p99_ms": 4.1}
    assert [one.is_met for one in measures.monitor([row])] == [True, False, True, False]
