import json
import threading

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from support import recordings
from support.recordings import START_S, TOPICS, corridor, flight, frame, play, record, status, targets, verdict

from casmo_ros import names
from casmo_ros.recording import background_writer, messages, mission_setup
from casmo_ros.recording.bag import Bag, BagError
from casmo_ros.recording.bag_reader import posed_frames
from casmo_ros.recording.bag_writer import BagWriter
from casmo_ros.recording.mission_setup import SETUP_TOPIC, Setup, read_setup, write_json_message
from casmo_ros.recording.recorder import Recorder
from casmo_ros.settings import Settings

NOISE = np.random.default_rng(0).integers(0, 256, (48, 64, 3), np.uint8)
BALL = ("sports ball", 0.7, (3.0, 1.0, 0.1))


def kept_frames(directory):
    """Seconds since the start, and whether the colour is lossless."""
    frames = posed_frames(Bag(directory), TOPICS)
    return [(round(frame.time_s - START_S, 3), "png" in frame.color.format) for frame, _ in frames]


def count(directory, topic):
    return sum(1 for _ in Bag(directory).records({f"/{topic}"}))


def test_the_bag_alone_holds_the_mission_and_an_independent_reader_opens_it(tmp_path):
    settings = Settings().updated({"detector.threshold": 0.7, "mission.targets": "chair:2"})
    record(tmp_path, settings)
    with AnyReader([tmp_path / "bag"]) as reader:
        last = {c.topic: reader.deserialize(data, c.msgtype) for c, _, data in reader.messages()}
    assert last["/casmo/status"].state == "done"
    assert last["/casmo/tree"].route[1].hover_s == 3.0
    assert json.loads(last["/casmo/recording"].data)["frames"] == len(kept_frames(tmp_path)) == 21
    assert {"/odom", "/casmo/detections", "/casmo/map_to_odom", "/camera/color/image_raw/compressed"} <= set(last)
    setup = read_setup(Bag(tmp_path))
    assert setup.settings == settings
    assert np.array_equal(setup.voxel_map.cells, corridor().cells)
    assert np.array_equal(setup.voxel_map.origin, corridor().origin)


def test_a_later_format_is_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(mission_setup, "FORMAT_VERSION", 2)
        record(tmp_path, duration_s=0)
    with pytest.raises(BagError, match=r"format 2.*Upgrade"):
        read_setup(Bag(tmp_path))


def test_of_thirty_frames_a_second_those_that_confirm_are_kept_without_loss_and_two_of_the_rest(tmp_path):
    def camera(time_s):
        step = round((time_s - START_S) * 30)
        yield from frame(time_s, NOISE)
        if step == 53:
            yield targets(time_s, [(*BALL, time_s)])
        yield verdict(time_s, [BALL, ("chair", 0.9, (0, 0, 0))] if step >= 51 else [])

    record(tmp_path, duration_s=4, rate_hz=30, camera=camera)
    frames = kept_frames(tmp_path)
    assert [time_s for time_s, lossless in frames if lossless] == [1.7, 1.733, 1.767]
    assert len(frames) == 3 + 8


def test_a_second_object_beside_a_confirmed_one_and_a_near_miss_are_lossless(tmp_path):
    said = iter(
        [([BALL], []), ([BALL, BALL], []), ([], [("person", 0.55, (0, 0, 1))]), ([], [("person", 0.3, (0, 0, 1))])]
    )

    def camera(time_s):
        yield from frame(time_s, NOISE)
        yield targets(time_s, [(*BALL, 0.0)])
        yield verdict(time_s, *next(said))

    record(tmp_path, duration_s=1.5, camera=camera)
    assert [lossless for _, lossless in kept_frames(tmp_path)] == [False, True, True, False]


def test_frames_are_kept_when_the_detector_is_dead(tmp_path):
    record(tmp_path, duration_s=4, rate_hz=10, camera=lambda time_s: frame(time_s, NOISE))
    assert [time_s for time_s, _ in kept_frames(tmp_path)] == [step / 2 for step in range(9)]


def test_images_lost_on_the_way_are_made_up_for_or_counted(tmp_path):
    def camera(time_s):
        step = round((time_s - START_S) * 10)
        lost = {5: TOPICS.depth, 8: TOPICS.color}.get(step)
        yield from (message for message in frame(time_s, NOISE) if message[0] != lost)
        yield verdict(time_s, [BALL] * (step == 8))

    assert record(tmp_path, duration_s=1, rate_hz=10, camera=camera).writer.counts["dropped_frames"] == 1
    assert kept_frames(tmp_path) == [(0.0, False), (0.6, False)]


def test_endless_false_detections_neither_break_the_size_limit_nor_starve_the_other_frames(tmp_path):
    def camera(time_s):
        yield from frame(time_s, NOISE)
        yield verdict(time_s, [BALL])

    record(tmp_path, Settings().updated({"recording.image_mb_per_minute": 1}), duration_s=60, rate_hz=10, camera=camera)
    images = [record for record in Bag(tmp_path).records() if record.type_name == messages.COMPRESSED_IMAGE]
    assert sum(len(record.data) for record in images) < 1e6 * (1 + 1.6)  # a minute, and what it may begin with
    assert np.diff([time_s for time_s, _ in kept_frames(tmp_path)]).max() <= 0.501


def test_a_stalled_disk_costs_counted_images_and_nothing_else(tmp_path, monkeypatch):
    disk = threading.Event()
    monkeypatch.setattr(BagWriter, "flush", lambda *_, **__: disk.wait())
    recorder = Recorder(Setup(Settings()))
    for time_s, topic, data in flight(tmp_path, done=False):
        recorder.add(recordings.SOURCES[topic], data, time_s)
    disk.set()
    recorder.finish()
    assert recorder.writer.counts == {"frames": 8, "dropped_frames": 13, "dropped_messages": 0}
    assert count(tmp_path, TOPICS.odometry) == count(tmp_path, names.DETECTIONS) == 21


@pytest.mark.parametrize(("free_mb", "poses"), [(100, 21), (10, 0)])
def test_a_filling_disk_loses_images_first_and_the_bag_is_still_closed(tmp_path, monkeypatch, free_mb, poses):
    usage = background_writer.shutil.disk_usage(tmp_path)._replace(free=free_mb * 10**6)
    monkeypatch.setattr(background_writer.shutil, "disk_usage", lambda _path: usage)
    writer = record(tmp_path).writer
    assert "disk" in writer.problem
    assert (writer.counts["frames"], count(tmp_path, TOPICS.odometry)) == (0, poses)
    assert (tmp_path / "bag" / "metadata.yaml").exists()


def test_a_folder_that_cannot_be_made_is_a_problem_and_no_crash(tmp_path):
    (tmp_path / "file").touch()
    assert "cannot be written" in record(tmp_path / "file").writer.problem


def test_images_of_an_unknown_encoding_are_counted_and_named(tmp_path):
    def camera(time_s):
        return [(topic, data.replace(b"rgb8", b"what")) for topic, data in frame(time_s, NOISE)]

    writer = record(tmp_path, duration_s=1, camera=camera).writer
    assert writer.counts["dropped_frames"] == 3
    assert "'what'" in writer.problem


def test_each_mission_has_its_own_bag_and_none_is_overwritten(tmp_path):
    closed = []
    recorder = Recorder(Setup(Settings()), closed.append)
    for directory, duration_s in ((tmp_path / "a", 1), (tmp_path / "b", 2), (tmp_path / "b", 3)):
        play(recorder, flight(directory, duration_s))
        play(recorder, [(0.0, *status(START_S + 9, "done", directory))])  # the executor repeats itself
    assert closed == [tmp_path / "a", tmp_path / "b", tmp_path / "b"]
    assert [count(tmp_path / bag, TOPICS.odometry) for bag in ("a/bag", "b/bag.1", "b/bag")] == [3, 5, 7]
    assert count(tmp_path / "b", names.TREE) == 1


def test_targets_that_came_between_two_missions_are_in_neither_bag(tmp_path):
    recorder = Recorder(Setup(Settings()))
    play(recorder, flight(tmp_path / "a", 1))
    late = targets(START_S + 2, [(*BALL, START_S + 2)])
    play(recorder, [(0.0, *late), (0.0, *status(START_S + 9, "done", tmp_path / "b"))])
    assert (count(tmp_path / "b", names.STATUS), count(tmp_path / "b", names.TARGETS)) == (1, 0)


def test_what_was_latched_before_the_mission_is_in_its_bag(tmp_path):
    recorder = Recorder(Setup(Settings()))
    play(recorder, [(0.0, *recordings.tree(0.0)), (0.0, *status(START_S, "done", tmp_path))])
    assert [record.time_ns for record in Bag(tmp_path).records({"/casmo/tree"})] == [START_S * 1e9]


def test_a_stored_value_that_is_now_refused_costs_no_other(tmp_path):
    stored = {"vehicle.speed_m_s": 20, "vehicle.hover_s": 7, "mission.budget_s": 99, "retired.setting": 1}
    with BagWriter(tmp_path / "bag") as writer:
        write_json_message(writer, SETUP_TOPIC, 1, {"format_version": 1, "settings": stored, "map": None})
    bag = Bag(tmp_path)
    assert read_setup(bag).settings.changed() == {"vehicle.hover_s": 7, "mission.budget_s": 99}
    assert ["vehicle.speed_m_s" in note for note in bag.notes] == [True]
