"""Runs the detector's own pipeline over a bag. Nothing here can reach ROS or an autopilot."""

from __future__ import annotations

import contextlib
import os
import time
from pathlib import Path
from typing import Any, Callable, Collection, Iterator, NamedTuple

import numpy as np

from casmo_ros.errors import SettingsError
from casmo_ros.flight.frames import tie
from casmo_ros.geometry import Intrinsics, Pose
from casmo_ros.mapping.fit import EstimateState
from casmo_ros.mapping.localiser import Localiser
from casmo_ros.maps import VoxelMap, load_map
from casmo_ros.perception.detector import load_detector
from casmo_ros.perception.distortion import Rectifier
from casmo_ros.perception.images import ImageError, stamp_s
from casmo_ros.perception.pipeline import Pipeline
from casmo_ros.planning.takeoff import floor_below
from casmo_ros.recording.bag import Bag, BagError
from casmo_ros.recording.bag_reader import Frame, Odometry, find_sensors, read_sensors
from casmo_ros.recording.comparison import check_output, write_comparison
from casmo_ros.recording.depth_units import unit_problem
from casmo_ros.recording.flight_log import (
    LoggedTarget,
    find_fits,
    find_guess,
    find_map_to_odom,
    map_from_odom_of,
    with_boxes,
)
from casmo_ros.recording.messages import fit_of
from casmo_ros.recording.mission_setup import read_setup
from casmo_ros.recording.odometry_view import with_odometry
from casmo_ros.recording.remapping import Remapping
from casmo_ros.recording.storage import Record
from casmo_ros.settings import Settings
from casmo_ros.wiring.detecting import Detecting
from casmo_ros.wiring.localising import Localising
from casmo_ros.wiring.signals import Bus, Depth, MapToOdom, Picture, Signal

_INHERITED = ("detector.", "camera.", "topics.", "mission.targets", "mission.start", "localiser.")
_INHERITED_TO_MAP = (
    "mission.explore",
    "mission.bounds",
    "mission.floor_z_m",
    "map.keep_out",
    "map.depth_range_m",
    "map.speck_m3",
)


def open_bag(name: str) -> Bag:
    if not name:
        raise SettingsError("no bag is named. Give bag:=PATH, or set recording.replay_bag.")
    return Bag(os.path.expanduser(name))


def flight_settings(bag: Bag) -> Settings:
    """What the flight's detector ran with, as far as it makes sense on this machine."""
    flown = read_setup(bag).settings
    inherited = _INHERITED + _INHERITED_TO_MAP * flown.mission.explore
    values = {name: value for name, value in flown.values().items() if name.startswith(inherited)}
    weights = values["detector.weights"]
    if weights and os.environ.get("CASMO_WEIGHTS"):
        del values["detector.weights"]
    elif weights and not os.path.isfile(weights):
        bag.note(f"the flight's weights, {weights}, are not on this machine. Name a copy with --weights.")
        del values["detector.weights"]
    return Settings().updated(values)


def check_bag(bag: Bag, settings: Settings) -> None:
    """Refuses a bag that lacks a topic which replay needs."""
    find_sensors(bag, settings.topics)
    if settings.recording.replay_localise:
        replay_map(bag, settings)
    elif find_map_to_odom(bag) is None:
        bag.note(f"{bag.path}: does not tie the odometry to a map, so positions are in the odometry's frame.")


def replay_map(bag: Bag, settings: Settings) -> VoxelMap:
    """To localise in."""
    if settings.map.path:
        voxel_map: VoxelMap | None = load_map(settings.map.path, settings.map, settings.mission.start or None)
    else:
        voxel_map = read_setup(bag).voxel_map
    if voxel_map is None:
        raise BagError(f"{bag.path}: holds no map to localise in. Give one with --map, or set map.path.")
    if not (find_guess(bag) or find_map_to_odom(bag) or settings.mission.start):
        raise BagError(f"{bag.path}: does not say where it began. Set mission.start and mission.start_yaw_deg.")
    return voxel_map


def map_of_walls(bag: Bag, settings: Settings) -> VoxelMap | None:
    """The map behind whose walls mirror images lie, if positions are in its frame."""
    if settings.recording.replay_localise:
        return replay_map(bag, settings)
    return read_setup(bag).voxel_map if find_map_to_odom(bag) else None


def remapping_of(bag: Bag, settings: Settings, directory: Path) -> Remapping | None:
    """For the bag of a mission that explored."""
    known = map_of_walls(bag, settings) if settings.mission.explore else None
    return None if known is None else Remapping(known, settings, directory)


class Event(NamedTuple):
    """A signal and its value, to be sent at this point of a replay."""

    signal: Signal
    value: Any


class Playback:
    """A bag's odometry, frames and map_to_odom, at the rate and from the start that the settings ask."""

    def __init__(self, bag: Bag, settings: Settings, also: Collection[str | None] = ()) -> None:
        self.bag = bag
        self._localising = None
        if settings.recording.replay_localise:
            self._localising = Localising(Localiser(replay_map(bag, settings), settings))
        self.frames = 0
        self._settings, self._also = settings, also
        self._image_error: ImageError | None = None
        self._paced: tuple[float, float] | None = None  # a stamp, and when it was due

    def __iter__(self) -> Iterator[Odometry | Frame | Record | Event]:
        start_s, max_skew_s = self._settings.recording.replay_start_s, self._settings.detector.max_skew_s
        map_to_odom_topic, fit_topic = find_map_to_odom(self.bag), find_fits(self.bag)
        guess_topic = find_guess(self.bag)
        told = [guess_topic or map_to_odom_topic] if self._localising else [map_to_odom_topic, fit_topic, guess_topic]
        also = [*told, *self._also]
        items = read_sensors(
            self.bag, self._settings.topics, start_s=start_s, max_skew_s=max_skew_s, also=also, settings=self._settings
        )
        if self._localising:
            yield from self._localised(items, self._localising, told[0])
            return self._check_frames()
        if map_to_odom_topic is None:
            yield Event(Signal.TIE, MapToOdom(0.0, np.eye(4)))
        for item in items:
            if not (isinstance(item, Record) and item.topic in told):
                yield item
            elif message := self.bag.decode(item):
                signal = {map_to_odom_topic: Signal.TIE, guess_topic: Signal.GUESS, fit_topic: Signal.FIT}[item.topic]
                yield Event(signal, fit_of(message) if signal is Signal.FIT else _map_to_odom(message))
        self._check_frames()

    def _localised(
        self, items: Iterator[Odometry | Frame | Record], part: Localising, guess_topic: str | None
    ) -> Iterator[Odometry | Frame | Record | Event]:
        """The items, with the fits that the localiser makes of them."""
        bus, trusted_guess_s = Bus(part), None
        for item in items:
            before = part.fit
            if isinstance(item, Odometry):
                if (
                    guess_topic is None
                    and part.fit.state is EstimateState.IDLE
                    and np.isfinite(item.odom_from_body).all()
                ):
                    bus.send(Signal.GUESS, MapToOdom(item.time_s, self._guess_at_start(item)))
                bus.send(Signal.ODOMETRY, item)
            elif isinstance(item, Frame):
                with contextlib.suppress(ImageError):  # `decode` notes it
                    view = Rectifier(self._settings).depth(item.depth_m(), item.intrinsics)
                    bus.send(Signal.DEPTH, Depth(item.time_s, *view))
            elif item.topic == guess_topic:
                if message := self.bag.decode(item):
                    bus.send(Signal.GUESS, _map_to_odom(message))
                    yield Event(Signal.GUESS, _map_to_odom(message))
                continue
            if part.fit.is_usable and trusted_guess_s != part.fit.guess_s:
                trusted_guess_s = part.fit.guess_s
                yield Event(Signal.TIE, MapToOdom(part.fit.time_s, part.fit.map_from_odom))
            if part.fit is not before:
                yield Event(Signal.FIT, part.fit)
            yield item
        fit = part.fit
        quality = fit.detail or f"{fit.matched:.0%} of its last views lay on the map" * fit.is_usable
        self.bag.note(f"the localiser ended {fit.state.value}: {quality or 'no view fixed its place'}.")

    def _guess_at_start(self, first: Odometry) -> np.ndarray:
        """A recording that is not ours is taken to begin on the floor below the start."""
        start = self._settings.mission.start_pose()
        floor_z = floor_below(replay_map(self.bag, self._settings), start)
        return tie(
            start._replace(z=floor_z + self._settings.flight.rest_height_m), Pose.from_matrix(first.odom_from_body)
        )

    def _check_frames(self) -> None:
        if not self.frames:
            cause = self._image_error or "Check that --start lies within it, and the topics.* settings."
            raise BagError(f"{self.bag.path}: has no frame of colour and depth to replay. {cause}")

    def decode(self, frame: Frame) -> tuple[np.ndarray, np.ndarray, Intrinsics] | None:
        """None, with a note, for a frame that cannot be used."""
        try:
            decoded = frame.aligned()
            # Only until a frame has shown the unit to be right: a later one may face the sky, or a hand.
            if not self.frames and (problem := unit_problem(decoded[1], frame.depth_unit_m)):
                raise ImageError(problem[0].upper() + problem[1:])
        except ImageError as error:
            if self._image_error is None:
                self.bag.note(f"{self.bag.path}: passed over frames: {error}")
            self._image_error = error
            return None
        self.frames += 1
        return decoded

    def wait_s(self, time_s: float) -> float:
        """How long until what has this stamp is due. A slow model delays the rest, and nothing is skipped."""
        rate, now_s = self._settings.recording.replay_rate, time.monotonic()
        if not rate:
            return 0.0
        due_s = max(now_s, self._paced[1] + (time_s - self._paced[0]) / rate) if self._paced else now_s
        self._paced = time_s, due_s
        return due_s - now_s


def replay(
    bag: Bag, settings: Settings, directory: Path, on_frame: Callable[[], object] = lambda: None
) -> dict[str, Any]:
    """Writes result.json and comparison.json into `directory`, and an explorer's map.npz. Returns the comparison."""
    check_bag(bag, settings)
    pipeline = Pipeline(settings, load_detector(settings))
    check_output(directory)
    playback = Playback(bag, settings)
    detecting = Detecting(pipeline, settings, map_of_walls(bag, settings))
    bus = Bus(detecting)
    remapping = remapping_of(bag, settings, directory)
    boxes = {}
    for item in playback:
        if isinstance(item, (Odometry, Event)):
            event = item if isinstance(item, Event) else Event(Signal.ODOMETRY, item)
            bus.send(*event)
            if remapping:
                remapping.send(*event)
        elif isinstance(item, Frame) and (decoded := playback.decode(item)):
            time.sleep(playback.wait_s(item.time_s))
            located = [seen for seen in detecting.process(Picture(item.time_s, *decoded)).detections if seen.position]
            confirmed = with_boxes(_targets(pipeline), item.time_s, located)
            boxes.update({number: target.box for number, target in enumerate(confirmed) if target.box})
            if remapping:
                remapping.add_depth(Depth(item.time_s, *decoded[1:]))
            on_frame()
    if remapping:
        remapping.save()
    targets = [target._replace(box=boxes.get(number)) for number, target in enumerate(_targets(pipeline))]
    flight = with_odometry(bag, settings)
    return write_comparison(directory, flight, settings, targets, playback.frames, pipeline.candidates)


def _map_to_odom(message: Any) -> MapToOdom:
    return MapToOdom(stamp_s(message), map_from_odom_of(message))


def _targets(pipeline: Pipeline) -> list[LoggedTarget]:
    return [LoggedTarget(t.label, float(t.confidence), t.position, t.time_s) for t in pipeline.targets]
