"""Files that people take for maps and casmo does not read, each with a way to get one that it does."""

from __future__ import annotations

import re
from pathlib import Path

_MESH = "Export it as OBJ, STL or glTF from the program that made it"
_BLENDER = "Open it in Blender, and export it as glTF."
_CLOUD = "Open it in CloudCompare, and save it as PLY."
_SCANNER = "Export it as E57 or LAS from the scanner's software."
_BUILD = "Make a map of it with `casmo map build`."
# What it is, how it begins, its suffixes, and the remedy. A suffix counts first, since many formats are ZIP archives.
_KINDS = (
    ("a Git LFS pointer", r"version https://git-lfs", "", "Fetch the file itself with `git lfs pull`."),
    ("an RTAB-Map database", r"SQLite format[\s\S]*CREATE TABLE Node", "", "Export a cloud: rtabmap-export --cloud."),
    ("a ROS 1 bag", r"#ROSBAG", "", "Convert it with rosbags-convert, then make a map with `casmo map build`."),
    ("a recording", r"SQLite format|.MCAP|rosbag2_bagfile", "", _BUILD),
    (
        "an image",
        r"P[1-6]\r?\n|P5 \d+ \d+ 255\s|.PNG|\xff\xd8\xff|II\*\0|MM\0\*",
        "bmp",
        "Give its map_server YAML file.",
    ),
    ("a PDF", r"%PDF", "", "Save the floor plan as a PNG, and give a map_server YAML file that names it."),
    ("a web page", r"(?i:\s*<(?:!doctype )?html)", "", "Download the file itself, not the page that shows it."),
    ("an FBX model", r"Kaydara FBX|; FBX", "fbx", _BLENDER),
    ("a Blender file", r"BLENDER", "blend", _BLENDER),
    ("a USD scene", r"PXR-USDC|#usda", "usd usda usdc usdz", _BLENDER),
    ("a VRML or X3D model", r"#VRML|[\s\S]{0,500}<X3D", "wrl x3d", "Open it in MeshLab, and export it as PLY."),
    ("a 3DS model", "", "3ds", "Convert it: assimp export FILE room.obj"),
    ("a 3MF model", "", "3mf", "Convert it: assimp export FILE room.obj"),
    ("a SketchUp model", r"\xff\xfe\xff\x0eS\0k\0e\0t\0", "skp", "Export it from SketchUp as DAE or STL."),
    ("an IFC building model", r"ISO-10303-21[\s\S]*'IFC", "ifc ifczip", "Convert it: IfcConvert FILE room.obj"),
    ("a STEP or IGES model", r"ISO-10303-21", "step stp iges igs", "Open it in FreeCAD, and export it as STL."),
    ("a DWG or DXF drawing", r"AC10\d\d|\s*0\s+SECTION", "dwg dxf", f"{_MESH}; type a 2D plan as a YAML of boxes."),
    ("a Revit, Rhino or 3ds Max model", r"3D Geometry File", "rvt 3dm max", f"{_MESH}."),
    ("a Sweet Home 3D plan", "", "sh3d", "Export it from Sweet Home 3D as OBJ, and give --scale 0.01 --up-axis y."),
    ("a URDF model", r"[\s\S]{0,500}<robot\b", "urdf", "Convert it: gz sdf -p FILE > room.sdf"),
    ("a PTX scan", r"(?:\d+\s*\n){2}(?:(?:\S+ +){2}\S+\s*\n){4}(?:\S+ +){3}\S+\s*\n", "ptx", _CLOUD),
    ("a CloudCompare file", r"CCB\d", "sbf", _CLOUD),
    ("a VTK file", r"# vtk DataFile|[\s\S]{0,100}<VTKFile", "", "Open it in ParaView, and save its surface as PLY."),
    ("a ReCap, FARO, Leica or Z+F scan", "", "rcp rcs fls fws lgs lgsx ptg zfs", _SCANNER),
    ("a Draco mesh", r"DRACO", "", "Convert it: draco_decoder -i FILE -o room.ply"),
    ("a SLAM program's own state", "", "pbstream posegraph", "Load it there, and save the map with map_saver_cli."),
    ("a NumPy array", r"\x93NUMPY", "", "Write its rows of x, y and z as text, with numpy.savetxt."),
    ("a spreadsheet", "", "xlsx xls ods", "Save its columns x, y and z as CSV."),
    ("an archive", r"PK\x03\x04|\x1f\x8b|7z\xbc|Rar!|BZh|\xfd7zXZ|\x28\xb5\x2f\xfd", "tar", "Unpack it first."),
)


def foreign_kind(path: Path, head: bytes) -> str | None:
    """What the file is and what to do with it, if it is of a known kind that no reader takes."""
    text, suffix = head.decode("latin-1"), path.suffix[1:].lower()
    named = [kind for kind in _KINDS if suffix in kind[2].split()]
    begun = [kind for kind in _KINDS if kind[1] and re.match(kind[1], text)]
    for name, _, _, remedy in (*named, *begun):
        return f"is {name}, which casmo does not read as a map. {remedy}"
    return None
