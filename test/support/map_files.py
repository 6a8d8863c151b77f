"""One small room, written in every map format."""

import io
import struct
from pathlib import Path

import numpy as np
import trimesh
from PIL import Image
from pypcd4 import Encoding, PointCloud

from casmo_ros.maps import FREE, OCCUPIED, UNKNOWN

FIELD = Path(__file__).parents[1] / "field"  # files with the traits of those that users reported
SIZE = np.array([4.2, 3.0, 2.4])
PILLAR = np.array([[3.0, 1.8, 0.0], [3.3, 2.1, 2.4]])
BOXES = """# The study
room: [4.2, 3.0, 2.4]
obstacles:
  - {name: pillar, from: [3.0, 1.8, 0], size: [0.3, 0.3, 2.4]}
"""


def warnings_of(voxel_map):
    return " ".join(note for note in voxel_map.notes if note.startswith("Warning"))


def box_mesh(low, high):
    return trimesh.creation.box(bounds=np.array([low, high], float))


def room_mesh():
    return trimesh.util.concatenate([box_mesh((0, 0, 0), SIZE), box_mesh(*PILLAR)])


def sheet(low, high, spacing=0.05):
    """Points that fill a box, which is usually flat."""
    axes = [np.linspace(a, b, round((b - a) / spacing) + 1) for a, b in zip(low, high)]
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)


def shell(low, high, spacing=0.05):
    """Points on a box's six faces."""
    faces = [
        sheet(np.where(np.arange(3) == axis, at, low), np.where(np.arange(3) == axis, at, high), spacing)
        for axis in range(3)
        for at in (low[axis], high[axis])
    ]
    return np.vstack(faces)


def pcd(points, encoding="binary"):
    file = io.BytesIO()
    PointCloud.from_xyz_points(np.asarray(points, np.float32)).save(file, Encoding(encoding))
    return file.getvalue()


def npz(**arrays):
    file = io.BytesIO()
    np.savez(file, **arrays)
    return file.getvalue()


def octree(cells, resolution, binary=True):
    """An OctoMap with cell (0, 0, 0) at the origin, pruned as OctoMap prunes. Written from the format, by recursion."""

    def state_of(low, size):
        block = cells[tuple(slice(max(at, 0), max(at + size, 0)) for at in low)]
        if (block == UNKNOWN).all():
            return UNKNOWN
        return int(block.flat[0]) if block.size == size**3 and (block == block.flat[0]).all() else None

    def node(low, size):
        corners = [[at + size // 2 * (child >> axis & 1) for axis, at in enumerate(low)] for child in range(8)]
        states = [state_of(corner, size // 2) for corner in corners]
        if binary:
            codes = {UNKNOWN: 0, FREE: 1, OCCUPIED: 2, None: 3}
            data = struct.pack("<H", sum(codes[state] << 2 * child for child, state in enumerate(states)))
        else:
            data = struct.pack("<fB", 0.0, sum((state != UNKNOWN) << child for child, state in enumerate(states)))
        count = 1
        for corner, state in zip(corners, states):
            if state is None:
                below, nodes = node(corner, size // 2)
                data, count = data + below, count + nodes
            elif state != UNKNOWN:
                data += b"" if binary else struct.pack("<fB", -2.0 if state == FREE else 3.5, 0)
                count += 1
        return data, count

    data, count = node([-(2**15)] * 3, 2**16)
    title = "# Octomap OcTree binary file" if binary else "# Octomap OcTree file"
    return f"{title}\nid OcTree\nsize {count}\nres {resolution}\ndata\n".encode() + data


def map_server(folder, grey, name="plan.png", **fields):
    Image.fromarray(grey).save(folder / name)
    fields = {"image": name, "resolution": 0.15, "origin": [0, 0, 0], "negate": 0, **fields}
    return "".join(f"{key}: {value}\n" for key, value in fields.items()).encode()


def collada_file(mesh, unit_m=1.0, up="Z_UP"):
    text = mesh.export(file_type="dae").decode()
    start, end = text.index("<up_axis>"), text.index("</up_axis>")
    return f'{text[:start]}<unit name="u" meter="{unit_m}"/><up_axis>{up}{text[end:]}'.encode()


def y_up(mesh):
    return mesh.copy().apply_transform(trimesh.transformations.rotation_matrix(-np.pi / 2, (1, 0, 0)))


def every_format(folder):
    """The room's bytes by format."""
    cells = np.full((28, 20, 16), FREE, np.uint8)
    cells[20:22, 12:14] = OCCUPIED
    points, mesh = np.vstack([shell((0, 0, 0), SIZE, 0.15), shell(*PILLAR, 0.15)]), room_mesh()
    grey = np.where(cells[:, :, 0] == FREE, 254, 0).astype(np.uint8).T[::-1]
    cubes = "".join(f"cube {x} {y} {z} obstacle\n" for x, y, z in np.argwhere(cells == OCCUPIED))
    return {
        "npz": npz(cells=cells, origin=np.zeros(3), resolution=0.15),
        "bt": octree(cells, 0.15),
        "ot": octree(cells, 0.15, binary=False),
        **{f"pcd {encoding}": pcd(points, encoding) for encoding in ("ascii", "binary", "binary_compressed")},
        "ply cloud": trimesh.PointCloud(points).export(file_type="ply"),
        "ply mesh": mesh.export(file_type="ply"),
        "ply text": mesh.export(file_type="ply", encoding="ascii"),
        "stl": mesh.export(file_type="stl"),
        "stl text": mesh.export(file_type="stl_ascii").encode(),
        "obj": mesh.export(file_type="obj").encode(),
        "off": mesh.export(file_type="off").encode(),
        "pts": (f"{len(points)}\n" + "".join(f"{x:.3f} {y:.3f} {z:.3f} -900\n" for x, y, z in points)).encode(),
        "dae": collada_file(mesh),
        "glb": y_up(mesh).export(file_type="glb"),
        "gltf": trimesh.exchange.gltf.export_gltf(y_up(mesh).scene(), embed_buffers=True)["model.gltf"],
        "map_server": map_server(folder, grey, "every-format.png"),  # other tests write plan.png in that folder
        "3d-mos": f"28\n20\n16\n\n{cubes}---\nrobot 1 1 1 0 0 0 occlusion 45 1.0 0.1 10\n".encode(),
        "boxes": BOXES.encode(),
    }


FORMATS = (
    *("npz", "bt", "ot", "pcd ascii", "pcd binary", "pcd binary_compressed", "ply cloud", "ply mesh", "ply text"),
    *("stl", "stl text", "obj", "off", "pts", "dae", "glb", "gltf", "map_server", "3d-mos", "boxes"),
)
