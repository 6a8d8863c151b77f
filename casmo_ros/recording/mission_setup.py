"""The settings and the map, as a bag carries them. They are messages, so `ros2 bag convert` keeps them."""

from __future__ import annotations

import contextlib
import json
from typing import Any, NamedTuple

import numpy as np

from casmo_ros import __version__
from casmo_ros.errors import SettingsError
from casmo_ros.maps import VoxelMap
from casmo_ros.maps.pieces import are_valid
from casmo_ros.recording import messages
from casmo_ros.recording.bag import Bag, BagError
from casmo_ros.recording.bag_writer import BagWriter
from casmo_ros.settings import Settings
from casmo_ros.settings.retired import migrated

FORMAT_VERSION = 1
SETUP_TOPIC, MAP_TOPIC = "/casmo/setup", "/casmo/map"
PIECES_TOPIC = "/casmo/map_pieces"


class Setup(NamedTuple):
    """The settings and the map that a mission was flown with."""

    settings: Settings
    voxel_map: VoxelMap | None = None


def write_json_message(bag: BagWriter, topic: str, time_ns: int, document: dict[str, Any]) -> None:
    data = messages.serialize(messages.build(messages.STRING, data=json.dumps(document)))
    bag.write_serialized(topic, messages.STRING, time_ns, data, latched=True)


def write_setup(bag: BagWriter, time_ns: int, setup: Setup) -> None:
    settings, voxel_map = setup
    grid = voxel_map and {"origin": voxel_map.origin.tolist(), "resolution": float(voxel_map.resolution)}
    if grid and voxel_map and voxel_map.looked_from is not None:
        grid["looked_from"] = voxel_map.looked_from.tolist()
    document = {"format_version": FORMAT_VERSION, "casmo_ros": __version__, "settings": settings.values(), "map": grid}
    write_json_message(bag, SETUP_TOPIC, time_ns, document)
    if voxel_map:
        shape = voxel_map.cells.shape
        axes = [
            messages.build("std_msgs/msg/MultiArrayDimension", label=label, size=size, stride=int(np.prod(shape[n:])))
            for n, (label, size) in enumerate(zip("xyz", shape))
        ]
        layout = messages.build("std_msgs/msg/MultiArrayLayout", dim=axes, data_offset=0)
        cells = messages.build(messages.BYTES, layout=layout, data=voxel_map.cells.ravel())
        bag.write_serialized(MAP_TOPIC, messages.BYTES, time_ns, messages.serialize(cells), latched=True)
        if voxel_map.pieces is not None:
            flat = messages.build("std_msgs/msg/MultiArrayLayout", dim=[], data_offset=0)
            pieces = messages.build(messages.INTEGERS, layout=flat, data=voxel_map.pieces.astype(np.int32).ravel())
            bag.write_serialized(PIECES_TOPIC, messages.INTEGERS, time_ns, messages.serialize(pieces), latched=True)


def read_setup(bag: Bag) -> Setup:
    """The default settings and no map, for a bag that our recorder did not write."""
    wanted = {SETUP_TOPIC, MAP_TOPIC, PIECES_TOPIC} & set(bag.topics)
    if SETUP_TOPIC not in wanted:
        return Setup(Settings())
    found = {}
    for record in bag.records(wanted):
        found[record.topic] = bag.decode(record)
        if len(found) == len(wanted):
            break
    try:
        document = json.loads(found[SETUP_TOPIC].data)
        if document["format_version"] > FORMAT_VERSION:
            raise BagError(
                f"{bag.path}: has format {document['format_version']}; this release reads up to {FORMAT_VERSION}. "
                "Upgrade casmo_ros."
            )
        voxel_map = _voxel_map(document["map"], found.get(MAP_TOPIC), found.get(PIECES_TOPIC))
        return Setup(_known_settings(bag, document["settings"]), voxel_map)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        bag.note(f"{bag.path}: its settings and map are damaged ({error!r}), so the defaults are used.")
        return Setup(Settings())


def _known_settings(bag: Bag, stored: dict[str, Any]) -> Settings:
    """Another release may have written settings that this one lacks, or values that it refuses."""
    values = migrated(stored, Settings().declarations())
    with contextlib.suppress(SettingsError):
        return Settings().updated(values)
    settings = Settings()
    for section in vars(settings):  # values that are allowed only together lie in one section
        own = {name: value for name, value in values.items() if name.startswith(f"{section}.")}
        try:
            settings = settings.updated(own)
        except SettingsError:
            for name, value in own.items():
                try:
                    settings = settings.updated({name: value})
                except SettingsError as error:
                    bag.note(f"{bag.path}: {error} The default of {name} is used.")
    return settings


def _voxel_map(grid: dict[str, Any] | None, message: Any, pieces_message: Any) -> VoxelMap | None:
    if grid is None or message is None:
        return None
    cells = np.array(message.data, np.uint8).reshape([axis.size for axis in message.layout.dim])
    pieces = None if pieces_message is None else np.array(pieces_message.data, np.int32).reshape(-1, 7)
    if pieces is not None and not are_valid(pieces, cells.shape):
        raise ValueError("its pieces do not lie in its cells")
    poses = np.array(grid["looked_from"], float).reshape(-1, 4) if "looked_from" in grid else None
    return VoxelMap(cells, np.array(grid["origin"], float), float(grid["resolution"]), pieces=pieces, looked_from=poses)
