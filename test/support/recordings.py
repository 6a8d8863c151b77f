"""A scripted flight along a corridor, as the serialized messages that a graph would publish."""

import dataclasses
import time

import numpy as np
from support.foreign_bags import raw_image

from casmo_ros import names
from casmo_ros.geometry import Intrinsics, Pose
from casmo_ros.maps import FREE, OCCUPIED, VoxelMap
from casmo_ros.perception.detector import load_detector
from casmo_ros.perception.pipeline import Pipeline
from casmo_ros.planning.plan import Plan, TreeNode, Waypoint
from casmo_ros.recording import messages
from casmo_ros.recording.bag_reader import Frame
from casmo_ros.recording.bag_writer import build_camera_info, build_odometry
from casmo_ros.recording.messages import build, build_header, build_stamp, build_xyz, serialize
from casmo_ros.recording.mission_setup import Setup
from casmo_ros.recording.recorder import Recorder, sources
from casmo_ros.settings import Settings

TOPICS = Settings().topics
SOURCES = {source.topic: source for source in sources(TOPICS)}
START_S = 1000.0
MAP_FROM_ODOM = Pose(1.0, 1.5, 0.0).matrix()
PLAN = Plan(
    *("casmo", 60.0, 50.0, 0.1, 0.5, 0.6, 20.0),
    tree=(TreeNode(0, None, 1.0, 1.5, 1.0, 0.0, False), TreeNode(1, 0, 3.0, 1.5, 1.0, 0.0, True)),
    route=(Waypoint(1.0, 1.5, 1.0, 0.0), Waypoint(3.0, 1.5, 1.0, 0.0, 3.0, 1), Waypoint(1.0, 1.5, 1.0, 0.0)),
)
# For a recording of under a second of a photograph, which has neither relief nor views far apart.
BRIEF_AND_FLAT = {"detector.checks": False, "detector.confirm_window_s": 0.5}


def corridor():
    cells = np.full((42, 17, 12), OCCUPIED, np.uint8)
    cells[1:-1, 1:-1, 1:-1] = FREE
    return VoxelMap(cells, np.full(3, -0.2), 0.2)


def status(time_s, state, directory, **fields):
    blank = {"detail": "", "outcome": "", "reason": "", "visited": 0, "planned": 0, "found": 0, "wanted": 2}
    blank.update(awaiting="nothing", limited_by="", speed_limit_m_s=0.0, limited_at=build_xyz("Point", (0, 0, 0)))
    clock = {"elapsed_s": time_s - START_S, "budget_s": 60.0, "in_flight": state not in ("planning", "done")}
    header = build_header(time_s, names.MAP_FRAME)
    message = build(messages.STATUS, header=header, state=state, directory=str(directory), **blank, **clock)
    return names.STATUS, serialize(dataclasses.replace(message, **fields))


def tree(time_s):
    nodes = [
        build(
            "casmo_ros/msg/Subgoal",
            id=node.id,
            parent=-1 if node.parent is None else node.parent,
            position=build_xyz("Point", (node.x, node.y, node.z)),
            yaw=node.yaw,
            selected=node.selected,
        )
        for node in PLAN.tree
    ]
    route = [
        build(
            "casmo_ros/msg/Waypoint", position=build_xyz("Point", at.pose), yaw=at.yaw, hover_s=at.hover_s, subgoal=-1
        )
        for at in PLAN.route
    ]
    fields = {**vars(PLAN), "tree": nodes, "route": route, "unreachable": [], "trajectory": np.empty(0)}
    return names.TREE, serialize(build(messages.TREE, header=build_header(time_s, names.MAP_FRAME), **fields))


def frame(time_s, rgb, depth_m=2.0):
    height, width = rgb.shape[:2]
    header = build_header(time_s, names.OPTICAL_FRAME)
    intrinsics = Intrinsics(width, height, 0.75 * width, 0.75 * width, width / 2, height / 2)
    depth = np.full((height, width), depth_m * 1000).astype("<u2")
    yield TOPICS.camera_info, serialize(build_camera_info(header, intrinsics))
    yield TOPICS.depth, serialize(raw_image(header, depth, "16UC1"))
    yield TOPICS.color, serialize(raw_image(header, rgb, "rgb8"))


def verdict(time_s, detections=(), glimpses=()):
    """Each is a label, a confidence and a position, with a box or without."""

    def boxed(label, confidence, position, box=(10, 10, 20, 20)):
        fields = {"box": np.array(box, np.float32), "located": True, "position": build_xyz("Point", position)}
        return build("casmo_ros/msg/Detection", label=label, confidence=confidence, **fields)

    lists = {"detections": [boxed(*seen) for seen in detections], "glimpses": [boxed(*seen) for seen in glimpses]}
    header = build_header(time_s, names.OPTICAL_FRAME)
    return names.DETECTIONS, serialize(build(messages.DETECTIONS, header=header, posed=True, **lists))


def targets(time_s, confirmed):
    """Each is a label, a confidence, a position and the time of confirmation."""
    listed = [
        build(
            "casmo_ros/msg/Target",
            id=number,
            label=label,
            confidence=confidence,
            position=build_xyz("Point", position),
            confirmed_at=build_stamp(confirmed_s),
        )
        for number, (label, confidence, position, confirmed_s) in enumerate(confirmed)
    ]
    header = build_header(time_s, names.MAP_FRAME)
    return names.TARGETS, serialize(build(messages.TARGETS, header=header, detector="yolov5", targets=listed))


def grey(time_s):
    yield from frame(time_s, np.full((48, 64, 3), 128, np.uint8))
    yield verdict(time_s)


def pose_at(time_s):
    return Pose(0.2 * (time_s - START_S), 0.0, 1.0).matrix()


def flight(directory, duration_s=10.0, rate_hz=2, camera=grey, done=True):
    """(time, topic, bytes). `camera(time_s)` gives the images of one moment and what the detector says of them."""
    opening = [status(START_S, "planning", directory), tree(START_S)]
    opening.append((names.MAP_TO_ODOM, serialize(messages.build_transform(START_S, "map", "odom", MAP_FROM_ODOM))))
    yield from ((START_S, *message) for message in opening)
    for step in range(round(duration_s * rate_hz) + 1):
        time_s = START_S + step / rate_hz
        odometry = build_odometry(time_s, pose_at(time_s))
        moment = [(TOPICS.odometry, serialize(odometry)), *camera(time_s), status(time_s, "flying", directory)]
        yield from ((time_s, *message) for message in moment)
    if done:
        yield time_s, *status(time_s, "done", directory, outcome="plan_complete", reason="plan_complete")


def wait_for(condition, timeout_s=60.0):
    deadline_s = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline_s, "waited in vain"
        time.sleep(0.001)


def play(recorder, published):
    """Like a flight in real time on a fast disk: each message finds the earlier frames written."""
    for time_s, topic, data in published:
        recorder.add(SOURCES[topic], data, time_s)
        recorder.tick(time_s)
        if recorder.recording and topic == names.STATUS:
            wait_for(lambda: recorder.writer.failed or recorder.writer._queue.empty())


def record(directory, settings=None, **options):
    recorder = Recorder(Setup(settings or Settings(), corridor()))
    play(recorder, flight(directory, **options))
    recorder.finish()
    return recorder


def real_detector(settings, picture_at):
    """A `camera` for `flight` whose verdicts and targets come from the detector's own pipeline."""
    pipeline = Pipeline(settings, load_detector(settings))
    pipeline.begin_mission(MAP_FROM_ODOM)

    def camera(time_s):
        published = list(frame(time_s, picture_at(time_s)))
        info, depth, color = (messages.deserialize(data, SOURCES[topic].type_name) for topic, data in published)
        pipeline.poses.add(time_s, pose_at(time_s))
        result = pipeline.process(time_s, *Frame(time_s, color, depth, info).aligned())
        yield from published
        yield targets(time_s, [(t.label, t.confidence, t.position, t.time_s) for t in pipeline.targets])
        said = [[(d.label, d.confidence, d.position, d.box) for d in boxes if d.position] for boxes in result[1:3]]
        yield verdict(time_s, *said)

    return camera
