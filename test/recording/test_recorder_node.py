"""The recorder as a process of its own, fed over DDS."""

import resource
import signal

import pytest
from support.flights import read_result, running_demo, wait_until
from support.recordings import SOURCES, START_S, TOPICS, corridor, flight

from casmo_ros import names
from casmo_ros.recording.bag import Bag, BagError
from casmo_ros.recording.bag_reader import posed_frames
from casmo_ros.recording.mission_setup import read_setup

pytestmark = pytest.mark.ros


def start(rig, report="false"):
    rig.offer(set(SOURCES) - {"/diagnostics"})
    rig.start("recorder", f"recording.report:={report}")


def fly(rig):
    """Three seconds, with no end. The first status goes ahead, as it does while the executor plans."""
    published = flight(rig.folder, duration_s=3, done=False)
    rig.publish([next(published)])
    rig.wait_for((rig.folder / "bag").exists)
    rig.publish(published)


def frame_times_s(folder):
    try:
        return [frame.time_s - START_S for frame, _ in posed_frames(Bag(folder), TOPICS)]
    except BagError:
        return []


@pytest.mark.long
def test_a_killed_recorder_leaves_a_bag_that_reads(rig):
    start(rig)
    fly(rig)
    rig.wait_for(lambda: len(frame_times_s(rig.folder)) == 7)  # with nothing more to push them out of any buffer
    rig.process.kill()
    rig.process.wait()
    assert not (rig.folder / "bag" / "metadata.yaml").exists()
    assert frame_times_s(rig.folder) == [step / 2 for step in range(7)]
    assert read_setup(Bag(rig.folder)).voxel_map.cells.shape == corridor().cells.shape


@pytest.mark.long
def test_a_full_disk_is_reported_and_ends_neither_the_node_nor_what_was_written(rig):
    start(rig)
    fly(rig)
    rig.wait_for(lambda: len(frame_times_s(rig.folder)) == 7)
    limit = (rig.folder / "bag" / "bag_0.mcap").stat().st_size + 100
    resource.prlimit(rig.process.pid, resource.RLIMIT_FSIZE, (limit, limit))
    rig.publish(message for message in flight(rig.folder, duration_s=6, done=False) if message[0] > START_S + 3)
    rig.wait_for(lambda: "recording stopped" in rig.diagnosis)
    assert not rig.call(names.FINISH_RECORDING).success
    assert len(frame_times_s(rig.folder)) == 7
    rig.publish(list(flight(rig.folder, duration_s=0))[-1:])
    rig.process.send_signal(signal.SIGINT)
    assert rig.process.wait(60) == 0


def test_finishing_twice_is_harmless_and_the_report_follows(rig):
    start(rig, report="true")
    fly(rig)
    rig.wait_for(lambda: "7 frames kept" in rig.diagnosis)
    assert rig.call(names.FINISH_RECORDING).success
    assert (rig.folder / "bag" / "metadata.yaml").exists()
    assert rig.call(names.FINISH_RECORDING).message == "closed; 7 frames kept, 0 dropped"
    rig.wait_for((rig.folder / "report.html").exists)


@pytest.mark.mission
def test_a_mission_whose_bag_runs_out_of_room_flies_to_its_end(ros_domain, tmp_path):
    limit = 30_000
    with running_demo(tmp_path, mission__budget_s=30, localiser__enabled=False) as (demo, _):
        wait_until((tmp_path / "out" / "bag").exists)
        (recorder,) = [node for node in demo.children() if "casmo_ros.nodes.recorder" in node.cmdline()]
        recorder.rlimit(resource.RLIMIT_FSIZE, (limit, limit))
        assert demo.wait(240) == 0
    result = read_result(tmp_path)
    assert result["landed"] is True
    assert result["outcome"] in ("plan_complete", "time_limit")
    assert result["duration_s"] <= 30
    assert "recording stopped" in (tmp_path / "log.txt").read_text()
    assert "is cut off" in (tmp_path / "out" / "report.html").read_text()
