"""One cloud, as scanners, libraries and spreadsheets write it."""

import io
import platform
import sys

import laspy
import numpy as np
import pytest
from support.map_files import pcd, shell, warnings_of

from casmo_ros.errors import MapError, MissingDependencyError
from casmo_ros.geometry import quaternion_from_rotation, rotation_rpy

# No point lies near a cell's face, so rounding moves none across one.
POINTS = shell((-0.98, 0.07, 0.07), (2.02, 2.17, 2.17), 0.3)
SITE = np.array([450_000, 5_400_000, 300])


@pytest.fixture(scope="module")
def is_the_room(load):
    cells = load(pcd(POINTS)).cells

    def is_the_room(content, offset=0, name="room.map"):
        room = load(content, name=name)
        at_its_place = np.allclose(room.origin - offset, (-1.05, 0, 0), atol=1e-6)
        return at_its_place and np.array_equal(room.cells, cells) and not warnings_of(room)

    return is_the_room


def table(row, head="", points=POINTS):
    return head + "".join(row.format(n=n, x=x, y=y, z=z) + "\n" for n, (x, y, z) in enumerate(points.round(3), 1))


def pts(points):
    return table("{x} {y} {z} -1200 90 90 90", f"{len(points)}\n", points)


TABLES = {
    "CloudCompare": table("{x};{y};{z};90;90;90", f"//X;Y;Z;R;G;B\n{len(POINTS)}\n"),
    "two scans in PTS": pts(POINTS[:100]) + pts(POINTS[100:]),
    "PDAL": table("{x},{y},{z},0.000", '"X","Y","Z","Intensity"\n'),
    "pandas": table("{n},{x},{y},{z}", ",x,y,z\n"),
    "R": table('"{n}" {x} {y} {z}', '"x" "y" "z"\n'),
    "NumPy": table("{x:.6e} {y:.6e} {z:.6e}", "# x, y, z\n"),
    "ParaView": table("0,{x},{y},{z}", '"Scalars","Points:0","Points:1","Points:2"\n'),
    "colours first": table("90, 90, 90, {z}, {x}, {y}", "r, g, b, z, x, y\n"),
    "a surveyor's": table("P{n},{y},{x},{z},wall", "Job 7\n\nPoint,Northing,Easting,Elevation,Code\n"),
    "named, with a code or without": table("P{n} {x} {y} {z} wall")[:-6] + "\n",
    "numbered without a header": table("{n} {x} {y} {z}"),
    "decimal commas": table("{x};{y};{z};", "sep=;\nx;y;z;\n").replace(".", ",") + ";;;\n",
    "decimal commas and spaces": table("{x:.3f} {y:.3f} {z:.3f}").replace(".", ","),
    "quoted decimal commas": table('"{x}","{y}","{z}"').replace(".", ","),
    "millimetres": table("{x:.0f}\t{y:.0f}\t{z:.0f}", "X [mm]\tY [mm]\tZ [mm]\n", POINTS * 1000),
    "holes and remarks": table("{x} {y} {z}") + "nan nan nan\n\n# the end\n",
}


@pytest.mark.parametrize("kind", TABLES)
def test_a_table_of_points_reads_however_it_is_laid_out(kind, is_the_room):
    assert is_the_room(TABLES[kind])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (table("{x} {y} {z}") + "1 2 x\n1 2 3\n", f"line {len(POINTS) + 1}, '1 2 x'"),
        (table("{x} {y} {z} 9 9 9") + "1 2 0.", "cut off"),
        (table("{x:.0f};{y:,.0f};{z:.0f}", "", POINTS * 1000), "ambiguous"),
        (table("{x},{y},{z}") + "1,5,2,5,3\n", "semicolons"),
        (table("{x},{y},{z}", "x,y,z\n").replace(".", ","), "semicolons"),
        ("roms:\n" + "  - [0, 0, 0, 4, 4, 2.5]\n" * 3, "no map that casmo knows"),
        (table("{x},{y},{z}", "lon,lat,alt\n"), "latitude"),
        (table("{x},{y},{z}", "", POINTS * (1e-3, 1e-3, 9) + (9, 48, 0)), "latitude"),
    ],
    ids=lambda value: value[:16],
)
def test_a_table_that_could_be_misread_is_refused(content, cause, load):
    with pytest.raises(MapError, match=cause):
        load(content)


def test_far_coordinates_keep_their_precision_or_are_warned_of(is_the_room, load):
    head = f"FIELDS x y z _ rgb\nSIZE 4 4 4 1 4\nTYPE F F F U U\nCOUNT 1 1 1 4 1\nWIDTH {len(POINTS)}\nDATA ascii\n"
    assert is_the_room(table("{x} {y} {z} 4.2e+06", head, POINTS + SITE), SITE)
    assert is_the_room(table("{x},{y},{z}", "", POINTS + SITE), SITE)
    assert "steps of 0.5 m" in warnings_of(load(pcd(POINTS + SITE)))


def las(points, compress=False, version="1.4", point_format=7, records=()):
    header = laspy.LasHeader(point_format=point_format, version=version)
    header.offsets, header.scales = points.min(axis=0), np.full(3, 0.001)
    header.vlrs.extend(records)
    cloud, file = laspy.LasData(header), io.BytesIO()
    cloud.x, cloud.y, cloud.z = points.T
    cloud.write(file, do_compress=compress)
    return file.getvalue()


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize(("version", "point_format"), [("1.2", 3), ("1.4", 7)])
def test_las_and_laz_keep_their_place_and_are_refused_in_part(compress, version, point_format, is_the_room, load):
    whole = las(POINTS + SITE, compress, version, point_format)
    assert is_the_room(whole, SITE)
    with pytest.raises(MapError):
        load(whole[:-200])


def test_las_gives_its_units_in_either_way(is_the_room):
    wkt = (
        'COMPD_CS["c",PROJCS["p",GEOGCS["g",UNIT["degree",0.01745]],UNIT["foot",0.3048]],VERT_CS["v",UNIT["metre",1]]]'
    )
    keys = np.array([1, 1, 0, 1, 3076, 0, 1, 9002], "<u2").tobytes()
    for record_id, data, units_m in ((2112, wkt.encode(), (0.3048, 0.3048, 1)), (34735, keys, 0.3048)):
        assert is_the_room(las(POINTS / units_m, records=[laspy.VLR("LASF_Projection", record_id, "", data)]))


def test_a_missing_library_is_named_with_its_extra(load, monkeypatch):
    content = las(POINTS)
    monkeypatch.setitem(sys.modules, "laspy", None)
    with pytest.raises(MissingDependencyError, match=r"room\.map: .*\[scans\]"):
        load(content)


@pytest.mark.skipif(sys.version_info < (3, 9) or platform.machine() == "aarch64", reason="pye57 has no build here")
def test_each_scan_of_an_e57_is_placed_by_its_pose_without_its_invalid_points(tmp_path, is_the_room, load):
    import pye57

    with pye57.E57(str(tmp_path / "a.e57"), mode="w") as file:
        for half, yaw, station in ((POINTS[::2], 0.7, (1, 1, 1)), (POINTS[1::2], -2.0, (0, 1.5, 1))):
            turn = rotation_rpy(0, 0, yaw)
            seen = np.vstack([(half - station) @ turn, np.zeros(3)])
            fields = dict(zip(("cartesianX", "cartesianY", "cartesianZ"), seen.T.copy()))
            fields["cartesianInvalidState"] = np.append(np.zeros(len(half)), 2).astype(np.int8)
            file.write_scan_raw(fields, rotation=np.roll(quaternion_from_rotation(turn), 1), translation=SITE + station)
    whole = (tmp_path / "a.e57").read_bytes()
    assert is_the_room(whole, SITE)
    with pytest.raises(MapError, match="cut off"):
        load(whole[:-1024])
