"""One document from a Gazebo world and all that it includes."""

from __future__ import annotations

import os
import re
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from casmo_ros.errors import MapError
from casmo_ros.geometry import quaternion_from_rotation
from casmo_ros.maps.formats.sdf_frames import Frames, written_pose
from casmo_ros.maps.formats.sdf_resources import matches, remedy, resource_folders
from casmo_ros.maps.formats.sdf_xml import error_at, is_true, read_xml, text_of, version_of

_MAX_INCLUDES, _MAX_DEPTH = 20_000, 50
_FIRST_WITH_FRAMES = (1, 7)
_ENTITIES = ("model", "actor", "light")
_NAMES_A_FILE = re.compile(r"uri|filename|texture|\w+_map|\w+_uri")
_STOCK_URI = re.compile(r"(?i)(?:model://|https?://[^/]+/[\d.]+/openrobotics/models/)(sun|ground[_ ]plane)(?:/\d*)?")
_PLANE = "<geometry><plane><normal>0 0 1</normal><size>100 100</size></plane></geometry>"
# Gazebo Classic brought these two along, so worlds include them without shipping them.
_STOCK = {
    "sun": '<light name="sun" type="directional"><pose>0 0 10 0 0 0</pose><direction>-0.5 0.1 -0.9</direction>'
    "<diffuse>0.8 0.8 0.8 1</diffuse><cast_shadows>true</cast_shadows></light>",
    "ground_plane": f'<model name="ground_plane"><static>true</static><link name="link"><collision name="collision">'
    f'{_PLANE}</collision><visual name="visual">{_PLANE}<material><ambient>0.7 0.7 0.7 1</ambient>'
    "<diffuse>0.7 0.7 0.7 1</diffuse></material></visual></link></model>",
}


def inlined(path: Path) -> Element:
    """An <sdf> with at least one <world>, no <include>, and absolute paths for the files that it names."""
    loader = _Loader(resource_folders(path))
    root = loader.document(path)
    if root.find("world") is None:
        world = Element("world", name="default")
        world[:], root[:] = root[:], [world]
    loader.inline(root.findall("world")[0], (path,))
    return root


class _Loader:
    def __init__(self, folders: list[Path]) -> None:
        self._folders = folders
        self._includes = 0

    def document(self, path: Path) -> Element:
        root = read_xml(path)
        if root.tag != "sdf":
            advice = "the file that it lists" if path.name == "model.config" else "SDF; `gz sdf -p` converts a URDF"
            raise MapError(f"{path}: holds <{root.tag}>, not <sdf>. Give {advice}.")
        for element in root.iter():
            if element.tag.startswith("xacro:"):
                raise error_at(element, f"<{element.tag}> is a macro. Run the file through xacro first.")
            if element.tag == "pose":
                frame = element.attrib.pop("frame", "")
                if frame and version_of(root) < _FIRST_WITH_FRAMES:
                    element.set("relative_to", frame)
        self._make_absolute(root, path, _name_of(root.find("model")))
        return root

    def inline(self, scope: Element, chain: tuple[Path, ...]) -> None:
        """`chain` is the files that led here, this one last."""
        children = []
        for child in scope:
            if child.tag == "model":
                self.inline(child, chain)
            children += self._included(child, scope, chain) if child.tag == "include" else [child]
        scope[:] = children
        _rename_twins(scope)

    def _make_absolute(self, parent: Element, source: Path, own_name: str) -> None:
        for element in parent:
            uri = (element.text or "").strip()
            if element.tag not in ("include", "state", "script", "plugin"):
                self._make_absolute(element, source, own_name)
            if uri and (_NAMES_A_FILE.fullmatch(element.tag) or parent.tag == "texture"):
                # A model that was unpacked under another name still calls its folder by its own.
                for spelling in (uri, uri.replace(f"model://{own_name}/", "", 1)):
                    found = next(filter(Path.is_file, matches(spelling, source, self._folders)), None)
                    if found:
                        element.text = str(found)
                        break
                else:
                    if parent.tag == "mesh":
                        raise error_at(element, f"the mesh {uri} is missing. {remedy(uri, self._folders)}")

    def _included(self, include: Element, scope: Element, chain: tuple[Path, ...]) -> list[Element]:
        self._includes += 1
        if self._includes > _MAX_INCLUDES or len(chain) > _MAX_DEPTH:
            raise error_at(
                include, f"includes number over {_MAX_INCLUDES:,} or nest over {_MAX_DEPTH} deep. Use fewer."
            )
        if any(child.tag == "experimental:params" for child in include):
            raise error_at(include, "<experimental:params> is not applied. Expand the world with `gz sdf -p` first.")
        entity = self._entity(include, chain)
        if text_of(include, "name"):
            entity.set("name", text_of(include, "name"))
        if text_of(include, "placement_frame"):
            entity.set("placement_frame", text_of(include, "placement_frame"))
        for override in (*include.findall("pose")[:1], *include.findall("static")[:1]):
            entity[:] = [override, *(child for child in entity if child.tag != override.tag)]
        entity.extend(include.findall("plugin"))
        return _merged(entity, scope) if is_true(include.get("merge")) and entity.tag == "model" else [entity]

    def _entity(self, include: Element, chain: tuple[Path, ...]) -> Element:
        uri = text_of(include, "uri")
        if not uri:
            raise error_at(include, "<include> has no <uri>. Name the model.")
        file = next(filter(None, map(_model_file, matches(uri, chain[-1], self._folders))), None)
        if file is None:
            stock = _STOCK_URI.fullmatch(unquote(uri))
            if stock:
                return ElementTree.fromstring(_STOCK[stock[1].lower().replace(" ", "_")])
            raise error_at(include, f"the model {uri} is missing. {remedy(uri, self._folders)}")
        if any(os.path.samefile(file, earlier) for earlier in chain):
            raise error_at(include, f"{uri} includes itself. Remove this include.")
        root = self.document(file)
        entities = [entity for tag in _ENTITIES for entity in root.findall(tag)]
        if len(entities) != 1:
            raise error_at(include, f"{file} holds {len(entities)} models, actors or lights. Include a file with one.")
        self.inline(entities[0], (*chain, file))
        return entities[0]


def _name_of(element: Element | None) -> str:
    return "" if element is None else element.get("name", "")


def _model_file(place: Path) -> Path | None:
    """The file itself, or the newest one that a model's folder lists."""
    if place.is_file():
        return place
    if (place / "model.config").is_file():
        listed = read_xml(place / "model.config").findall("sdf")
        if listed:
            return place / (max(listed, key=version_of).text or "").strip()
    return place / "model.sdf" if (place / "model.sdf").is_file() else None


def _rename_twins(scope: Element) -> None:
    """Gazebo refuses two models of one name, as come from including one twice."""
    taken = {_name_of(child) for child in scope}
    seen: set[str] = set()
    for model in scope.findall("model"):
        name = _name_of(model)
        if name in seen:
            number = len(seen)
            while f"{name}_{number}" in taken:
                number += 1
            model.set("name", f"{name}_{number}")
        seen.add(_name_of(model))
        taken.add(_name_of(model))


def _merged(model: Element, scope: Element) -> list[Element]:
    """A model's contents for its parent, placed by a frame that stands in for the model's own."""
    name = f"_merged__{_name_of(model)}__model__"  # as sdformat calls it, so that references to it hold
    stand_in = Element("frame", name=name)
    canonical = model.get("canonical_link") or _name_of(model.find("link"))
    if canonical:
        stand_in.set("attached_to", canonical)
    written = model.find("pose")
    base = "" if written is None else written.get("relative_to")
    matrix = written_pose(model) @ Frames(model).placement()
    placed = SubElement(stand_in, "pose", rotation_format="quat_xyzw")
    placed.set("relative_to", base or ("world" if scope.tag == "world" else "__model__"))
    placed.text = " ".join(map(repr, (*matrix[:3, 3].tolist(), *quaternion_from_rotation(matrix))))

    kept = [child for child in model if child.tag in ("link", "model", "joint", "frame", "plugin")]
    for child in kept:
        if child.tag == "link" and scope.tag == "world":
            raise error_at(child, f"{_name_of(model)!r} has links, so it cannot merge into a world. Remove merge.")
        if child.tag in ("link", "model"):
            pose = next(iter(child.findall("pose")), None)
            pose = SubElement(child, "pose") if pose is None else pose
            pose.set("relative_to", pose.get("relative_to") or name)
        if child.tag == "frame" and child.get("attached_to", "") in ("", "__model__"):
            child.set("attached_to", name)
        # sdformat looks no deeper: to a collision or a visual, __model__ now means the parent.
        for element in child.iter() if child.tag == "joint" else child.findall("pose"):
            element.attrib.update({key: name for key, value in element.items() if value == "__model__"})
            if (element.text or "").strip() == "__model__":
                element.text = name
    return [stand_in, *kept]
