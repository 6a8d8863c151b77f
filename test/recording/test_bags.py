import struct
import tracemalloc

import cv2
import numpy as np
import pytest
import zstandard
from hypothesis import given, settings
from hypothesis import strategies as st
from mcap.writer import CompressionType
from rosbags.highlevel import AnyReader
from support.foreign_bags import as_a_driver_publishes, write_mcap, write_sqlite

from casmo_ros.errors import CasmoError
from casmo_ros.geometry import Intrinsics, Pose
from casmo_ros.recording import messages
from casmo_ros.recording.bag import Bag, BagError
from casmo_ros.recording.bag_reader import Frame, posed_frames, read_sensors
from casmo_ros.recording.bag_writer import BagWriter
from casmo_ros.recording.compression import compress_color, decompress_color, decompress_depth
from casmo_ros.settings.mission import TopicSettings

CAMERA = Intrinsics(64, 48, 50.0, 50.0, 32.0, 24.0)
TOPICS = TopicSettings()
FRAMES = 12


def write_walk(path, frames=FRAMES):
    """Frame n lies between two poses, at x = n + 0.5, and is n + 1 decimetres deep."""
    with BagWriter(path) as bag:
        for number in range(frames):
            bag.write_odometry(100 + number * 0.1, Pose(number, 0, 1).matrix())
            depth_m = np.full((48, 64), (number % 100 + 1) / 10, np.float32)
            depth_m[0, 0] = np.nan
            bag.write_frame(100.05 + number * 0.1, np.full((48, 64, 3), (200, 100, 0), np.uint8), depth_m, CAMERA)
            bag.flush()
        bag.write_odometry(100 + frames * 0.1, Pose(frames, 0, 1).matrix())
    return path


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    return write_walk(tmp_path_factory.mktemp("walk") / "bag")


def assert_is_the_walk(path, topics=TOPICS):
    bag = Bag(path)
    frames = list(posed_frames(bag, topics))
    assert [pose[0, 3] for _, pose in frames] == pytest.approx(np.arange(FRAMES) + 0.5)
    assert [frame.depth_m()[5, 5] for frame, _ in frames] == pytest.approx(np.arange(1, FRAMES + 1) / 10)
    frame = frames[0][0]
    assert np.isnan(frame.depth_m()[0, 0])
    assert frame.rgb()[5, 5].tolist() == pytest.approx([200, 100, 0], abs=3)
    assert frame.intrinsics == CAMERA
    assert bag.notes == []


def test_a_bag_is_named_by_its_folder_its_files_or_its_mission(walk):
    for path in (walk, walk / "bag_0.mcap", walk / "metadata.yaml", walk.parent):
        assert_is_the_walk(path)


def test_an_independent_reader_decodes_our_bag_from_its_own_definitions(walk):
    with AnyReader([walk]) as reader:
        decoded = [reader.deserialize(data, connection.msgtype) for connection, _, data in reader.messages()]
        assert len(decoded) == reader.message_count == 4 * FRAMES + 1
    assert decoded[-1].pose.pose.position.x == FRAMES


@pytest.mark.parametrize("compression", [None, "FILE", "MESSAGE"])
def test_sqlite_under_a_namespace(walk, tmp_path, compression):
    write_sqlite(tmp_path / "run", as_a_driver_publishes(walk, lambda topic: f"/drone{topic}"), compression)
    assert_is_the_walk((tmp_path / "run").rename(tmp_path / "odd #1?"))


@pytest.mark.parametrize("options", [{"use_chunking": False}, {"compression": CompressionType.LZ4}])
def test_split_and_compressed_mcap_is_read_in_numeric_order(walk, tmp_path, options):
    records = list(as_a_driver_publishes(walk))
    for part in range(13):
        write_mcap(tmp_path / f"run_{part}.mcap", records[4 * part : 4 * part + 4], **options)
    packed = tmp_path / "run_2.mcap"
    (tmp_path / "run_2.mcap.zstd").write_bytes(zstandard.compress(packed.read_bytes()))
    packed.unlink()
    (tmp_path / "run_3.mcap.zstd").write_bytes(b"compressing was interrupted")
    assert_is_the_walk(tmp_path)


def test_a_missing_topic_is_named_with_those_that_the_bag_has(walk, tmp_path):
    write_mcap(tmp_path / "a.mcap", as_a_driver_publishes(walk, lambda topic: topic.replace("/odom", "/t265/sample")))
    with pytest.raises(BagError, match=r"(?s)odom \(topics.odometry\).*/t265/sample  nav_msgs/msg/Odometry"):
        assert_is_the_walk(tmp_path)
    assert_is_the_walk(tmp_path, TopicSettings(odometry="/t265/sample"))


def test_depth_alone_needs_no_colour_topic(walk, tmp_path):
    write_mcap(tmp_path / "a.mcap", (r for r in Bag(walk).records() if not r.topic.endswith("/compressed")))
    assert len(list(posed_frames(Bag(tmp_path), TOPICS, color=False))) == FRAMES


def test_topics_that_lag_each_other_still_pair(walk, tmp_path):
    lag_ns = {messages.ODOMETRY: 4e8, messages.CAMERA_INFO: 2e8}
    records = sorted(Bag(walk).records(), key=lambda r: r.time_ns + lag_ns.get(r.type_name, 3e8 * ("depth" in r.topic)))
    write_mcap(tmp_path / "a.mcap", records)
    assert_is_the_walk(tmp_path)


def test_a_clock_that_starts_again_loses_no_frame(walk, tmp_path):
    write_mcap(tmp_path / "a.mcap", list(Bag(walk).records()) * 2)
    assert len(list(posed_frames(Bag(tmp_path), TOPICS))) == 2 * FRAMES


def test_start_leaves_out_the_first_frames(walk):
    times_s = [item.time_s for item in read_sensors(Bag(walk), TOPICS, start_s=1.0) if isinstance(item, Frame)]
    assert times_s == pytest.approx([101.05, 101.15])


@settings(max_examples=40)
@given(share=st.floats(0.2, 0.65), zeros=st.sampled_from([0, 4096]))
def test_a_bag_cut_anywhere_gives_its_beginning(walk, tmp_path_factory, share, zeros):
    whole = (walk / "bag_0.mcap").read_bytes()
    cut = tmp_path_factory.mktemp("cut") / "bag_0.mcap"
    cut.write_bytes(whole[: int(len(whole) * share)] + bytes(zeros))  # a power cut can leave zeros
    bag = Bag(cut.parent)
    records = list(bag.records())
    assert records == list(Bag(walk).records())[: len(records)]
    assert len(records) >= 4 * int(FRAMES * (share - 0.15))
    assert "cut off" in bag.notes[0]


@pytest.mark.parametrize("name", ["a.mcap", "a.db3", "a.mcap.zstd", "a.db3.zstd", "a.bag", "a.txt"])
@pytest.mark.parametrize("content", [b"", b"not a bag at all" * 100])
def test_what_is_no_bag_is_refused_by_name(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(BagError, match=name):
        list(posed_frames(Bag(tmp_path / name), TOPICS))


def test_a_bag_is_never_overwritten(walk):
    with pytest.raises(CasmoError, match="Choose a new folder"):
        BagWriter(walk)


def test_memory_does_not_grow_with_the_length(tmp_path):
    peaks = []
    for frames in (100, 500):
        path = write_walk(tmp_path / str(frames), frames)
        tracemalloc.start()
        assert sum(1 for _ in read_sensors(Bag(path), TOPICS)) == 2 * frames + 1
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_lossless_colour_is_exact():
    rgb = np.random.default_rng(0).integers(0, 256, (48, 64, 3), np.uint8)
    assert np.array_equal(decompress_color(compress_color(messages.build_header(0, ""), rgb, None)), rgb)


def test_image_transports_inverse_depth_is_undone():
    scale, offset = 100.0 * 101.0, 1 - 100.0 * 101.0 / 10.0  # its defaults: quantisation 100, at most 10 m
    coded = np.array([[0, scale / 2.0 + offset]], np.uint16)
    data = np.frombuffer(struct.pack("<iff", 0, scale, offset) + cv2.imencode(".png", coded)[1].tobytes(), np.uint8)
    message = messages.build(messages.COMPRESSED_IMAGE, header=None, format="32FC1; compressedDepth", data=data)
    assert decompress_depth(message)[0].tolist() == pytest.approx([np.nan, 2.0], abs=0.002, nan_ok=True)
