"""Gazebo worlds, written in a line or drawn at random."""

import itertools

import numpy as np
from scipy.spatial.transform import Rotation

MARKER_SIZE = np.array([0.2, 0.4, 0.6])


def words(values):
    return " ".join(repr(float(value)) for value in values)


def box(size):
    return f"<box><size>{size}</size></box>"


def link(geometry, pose="", role="collision", name="link"):
    part = f'<{role} name="part"><geometry>{geometry}</geometry></{role}>'
    return f'<link name="{name}"><pose>{pose}</pose>{part}</link>'


def model(contents, name="thing"):
    return f'<model name="{name}"><static>true</static>{contents}</model>'


def include(uri, more=""):
    return f"<include><uri>{uri}</uri>{more}</include>"


def write_sdf(path, contents, version="1.9"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f'<?xml version="1.0"?>\n<sdf version="{version}">\n{contents}\n</sdf>\n')
    return path


def write_world(path, contents, version="1.9"):
    return write_sdf(path, f'<world name="w">{contents}</world>', version)


def write_model(folder, contents):
    write_sdf(folder / "any_name.sdf", model(contents, folder.name))
    (folder / "model.config").write_text('<model><name>n</name><sdf version="1.9">any_name.sdf</sdf></model>')
    return folder


# 6 x 4 x 2.5 m within, with no floor or ceiling.
WALLS = model(
    link(box("6.2 0.1 2.5"), "3 -0.05 1.25 0 0 0", name="south")
    + link(box("6.2 0.1 2.5"), "3 4.05 1.25 0 0 0", name="north")
    + link(box("0.1 4 2.5"), "-0.05 2 1.25 0 0 0", name="west")
    + link(box("0.1 4 2.5"), "6.05 2 1.25 0 0 0", name="east"),
    "walls",
)


class RandomWorld:
    """Draws where everything is to be, then spells each pose in a random way from a random frame."""

    def __init__(self, folder, seed):
        self._folder, self._random, self._numbers = folder, np.random.default_rng(seed), itertools.count()
        self.markers = []  # the world pose of each collision box, in the file's order
        frames, contents = {"world": np.eye(4)}, ""
        for _ in range(2):
            contents += self._frame(frames, np.eye(4)) + self._model(frames, np.eye(4), depth=0)
        self.path = write_world(folder / "random.sdf", contents)

    def _place(self):
        matrix = np.eye(4)
        matrix[:3, :3] = Rotation.from_quat(self._random.normal(size=4)).as_matrix()
        matrix[:3, 3] = self._random.uniform(-5, 5, 3)
        return matrix

    def _pick(self, options):
        return list(options)[self._random.integers(len(options))]

    def _pose(self, place, frames, usual):
        base = self._pick(["", self._pick(frames)])
        local = np.linalg.inv(frames.get(base, usual)) @ place
        turn = Rotation.from_matrix(local[:3, :3])
        form, values = self._pick(
            [
                ("", turn.as_euler("xyz")),
                ('degrees="true"', turn.as_euler("xyz", degrees=True)),
                ('rotation_format="quat_xyzw"', turn.as_quat()),
            ]
        )
        return f'<pose relative_to="{base}" {form}>{words([*local[:3, 3], *values])}</pose>'

    def _frame(self, frames, origin):
        name, place, parent = f"f{next(self._numbers)}", self._place(), self._pick(["", self._pick(frames)])
        pose = self._pose(place, frames, frames.get(parent, origin))
        frames[name] = place
        return f'<frame name="{name}" attached_to="{parent}">{pose}</frame>'

    def _link(self, frames, origin):
        name, place = f"l{next(self._numbers)}", self._place()
        pose = self._pose(place, frames, origin)
        frames[name] = place
        self.markers.append(self._place())
        named = {key: frames[key] for key in frames if key != "__model__"}  # whose meaning here a merge changes
        marker = f"{self._pose(self.markers[-1], named, place)}<geometry>{box(words(MARKER_SIZE))}</geometry>"
        hinge = self._place()
        joint = f"<parent>world</parent><child>{name}</child>{self._pose(hinge, frames, place)}"
        frames[f"{name}_joint"] = hinge
        return (
            f'<link name="{name}">{pose}<collision name="c">{marker}</collision></link>'
            f'<joint name="{name}_joint" type="fixed">{joint}</joint>'
        )

    def _model(self, outer, outer_origin, depth):
        name, origin = f"m{next(self._numbers)}", self._place()
        frames = {"__model__": origin}
        contents = self._link(frames, origin) + self._frame(frames, origin)
        if depth < 2:
            contents += self._model(frames, origin, depth + 1) + self._link(frames, origin)
        way = self._pick(["inline", "include", "merge"] if depth else ["inline", "include"])
        held_by = self._pick(["", self._pick([inner for inner in frames if "__model__" not in inner])])
        pose = self._pose(frames.get(held_by, origin), outer, outer_origin)
        if way == "merge":
            outer.update({inner: place for inner, place in frames.items() if inner != "__model__"})
        else:
            outer.update({name: origin, **{f"{name}::{inner}": place for inner, place in frames.items()}})
        if way == "inline":
            return f'<model name="{name}" placement_frame="{held_by}">{pose}{contents}</model>'
        file = write_sdf(self._folder / f"{name}.sdf", model(f"<pose>9 9 9 1 1 1</pose>{contents}", "other"))
        more = f"<name>{name}</name>{pose}" + (f"<placement_frame>{held_by}</placement_frame>" if held_by else "")
        return f'<include merge="{str(way == "merge").lower()}"><uri>{file}</uri>{more}</include>'
