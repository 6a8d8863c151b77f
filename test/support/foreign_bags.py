"""Bags as `ros2 bag record` lays them out, written by rosbags or mcap rather than by our writer."""

import numpy as np
from mcap.writer import Writer as McapWriter
from rosbags.rosbag2 import Writer as SqliteWriter
from rosbags.typesys import Stores, get_typestore

from casmo_ros.recording import messages
from casmo_ros.recording.bag import Bag
from casmo_ros.recording.bag_reader import Frame, rgb_of


def raw_image(header, pixels, encoding):
    height, width = pixels.shape[:2]
    data = np.frombuffer(pixels.tobytes(), np.uint8)
    fields = {"height": height, "width": width, "encoding": encoding, "is_bigendian": 0, "step": len(data) // height}
    return messages.build(messages.IMAGE, header=header, data=data, **fields)


def as_a_driver_publishes(path, rename=lambda topic: topic):
    """The records of one of our bags, with raw images."""
    bag = Bag(path)
    for record in bag.records():
        if record.type_name == messages.COMPRESSED_IMAGE:
            message = bag.decode(record)
            topic, _, ending = record.topic.rpartition("/")
            if ending == "compressed":
                image = raw_image(message.header, rgb_of(message), "rgb8")
            else:
                depth_m = np.nan_to_num(Frame(0.0, None, message, None).depth_m())
                image = raw_image(message.header, np.rint(depth_m * 1000).astype("<u2"), "16UC1")
            record = record._replace(topic=topic, type_name=messages.IMAGE, data=messages.serialize(image))
        yield record._replace(topic=rename(record.topic))


def write_sqlite(path, records, compression=None):
    writer = SqliteWriter(path) if hasattr(SqliteWriter, "CompressionMode") else SqliteWriter(path, version=9)
    if compression:
        import rosbags.rosbag2

        home = SqliteWriter if hasattr(SqliteWriter, "CompressionMode") else rosbags.rosbag2  # moved after 0.9
        writer.set_compression(home.CompressionMode[compression], home.CompressionFormat.ZSTD)
    store, connections = get_typestore(Stores.ROS2_HUMBLE), {}
    with writer:
        for topic, type_name, time_ns, data in records:
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, type_name, typestore=store)
            writer.write(connections[topic], time_ns, data)


def write_mcap(path, records, **options):
    writer, channels = McapWriter(str(path), **options), {}
    writer.start(profile="ros2")
    for topic, type_name, time_ns, data in records:
        if topic not in channels:
            channels[topic] = writer.register_channel(topic, "cdr", writer.register_schema(type_name, "ros2msg", b""))
        writer.add_message(channels[topic], time_ns, data, time_ns)
    writer.finish()
