"""Prints the scaling figures of docs/maps.md. Run: PYTHONPATH=test python test/maps/measure_scaling.py"""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import trimesh
from support.map_files import box_mesh, map_server, npz, octree, pcd, shell

from casmo_ros.geometry import Pose
from casmo_ros.maps import OCCUPIED, load_map
from casmo_ros.maps.tables import read_table
from casmo_ros.recording.bag import Bag
from casmo_ros.recording.bag_reader import posed_frames
from casmo_ros.recording.bag_writer import BagWriter, build_camera_info
from casmo_ros.recording.map_building import build_map
from casmo_ros.recording.messages import build_header
from casmo_ros.settings import Settings
from casmo_ros.sim.carry import record_walk
from casmo_ros.sim.rooms import generate_room


def cost(function, path):
    """CPU seconds, and the peak of what Python and NumPy allocate, once everything is imported."""
    tracemalloc.start()
    function(path)
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    started_s = time.process_time()
    function(path)
    return f"{time.process_time() - started_s:.3f} s, {peak_mb:.1f} MB"


def files(folder, rooms):
    """A row of 13 x 9 m rooms in each format."""
    room = generate_room()
    cells = np.concatenate([room.voxel_map().cells] * rooms)
    shifts = [np.array([13.35 * number, 0, 0]) for number in range(rooms)]
    blocks = [np.array([block.low, block.high]) * 0.15 + shift for shift in shifts for block in room.blocks]
    cubes = "".join(f"cube {x} {y} {z} obstacle\n" for x, y, z in np.argwhere(cells == OCCUPIED))
    grey = np.where(cells[:, :, 3] == OCCUPIED, 0, 254).astype(np.uint8).repeat(3, 0).repeat(3, 1)
    mesh = trimesh.util.concatenate([box_mesh(*block) for block in blocks]).subdivide().subdivide().subdivide()
    yield "npz", npz(cells=cells, origin=np.zeros(3), resolution=0.15)
    yield "bt", octree(cells, 0.15)
    yield "pcd", pcd(np.vstack([shell((0, 0, 0), (13, 9, 2.7), 0.02) + at for at in shifts]), "binary_compressed")
    yield "stl", mesh.export(file_type="stl")
    yield "map_server", map_server(folder, grey, resolution=0.05)
    yield "3d-mos", ("{}\n{}\n{}\n\n".format(*cells.shape) + cubes + "---\n").encode()
    yield "boxes", f"room: [{13.35 * rooms}, 9, 2.7]\nobstacles: {[b.ravel().tolist() for b in blocks]}".encode()
    yield "csv", b"x;y;z\n" + b"1,5;2,25;1\n" * 550 * rooms


def repeated(bag, path, times):
    """The same look round, in a row of rooms."""
    topics = Settings().topics
    with BagWriter(path) as writer:
        for number in range(times):
            for frame, pose in posed_frames(Bag(bag), topics, color=False):
                time_s = frame.time_s + 100 * number
                frame.depth.header = header = build_header(time_s, frame.depth.header.frame_id)
                writer.write_odometry(time_s, Pose(13.35 * number, 0, 0).matrix() @ pose)
                writer.write_message(topics.camera_info, build_camera_info(header, frame.intrinsics))
                writer.write_message(f"{topics.depth}/compressedDepth", frame.depth)
    return path


def main(folder):
    path = folder / "map"
    for rooms in (1, 10):
        for kind, content in files(folder, rooms):
            path.write_bytes(content)
            read = (lambda path: read_table(path, ("x", "y", "z"))) if kind == "csv" else load_map
            read(path)
            print(f"{kind} x {rooms} ({len(content) / 1e6:.2f} MB): {cost(read, path)}", flush=True)
    path.write_bytes(box_mesh((0, 0, 0), (100, 100, 10)).export(file_type="stl"))
    print(f"stl of 100 x 100 x 10 m: {cost(load_map, path)}")
    settings = Settings().updated({"sim.frame_rate_hz": 15})
    length_s = record_walk(generate_room().voxel_map(), [(2.5, 2.5, 1.3)], folder / "bag", settings)
    build_map(folder / "bag")
    for rooms in (1, 10):
        bag = repeated(folder / "bag", folder / f"bag{rooms}", rooms)
        print(f"build x {rooms} ({length_s * rooms:.0f} s recorded): {cost(build_map, bag)}", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
