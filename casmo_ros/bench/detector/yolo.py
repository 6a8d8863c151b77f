"""YOLO's text files, as Ultralytics, Roboflow, CVAT, Darknet and labelImg lay them out."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Mapping, NamedTuple, Sequence

import yaml

from casmo_ros.bench.detector.labels import DataSet, LabelledPicture, LabelsError, Thing, counted
from casmo_ros.files import read_text

_NAME_LISTS = ("classes.txt", "*.names", "*.labels", "labels.txt")
_FOLDERS_UP = 2  # from images/val to data.yaml
_LARGEST_SHARE = 1.5  # a box may hang over the edge


class _Classes(NamedTuple):
    names: Mapping[int, str]
    source: str
    has_keypoints: bool = False


def read_yolo(source: Path, pictures: Sequence[Path], model_labels: Sequence[str]) -> DataSet:
    """`source` is the folder, or the file that names the classes."""
    label_files = {picture: _label_file(picture) for picture in pictures}
    labelled_folders = {picture.parent for picture, path in label_files.items() if path}
    if not labelled_folders:
        return DataSet([], [])
    notes = []
    classes = _find_classes(source, sorted(labelled_folders))
    if classes is None:
        classes = _Classes(dict(enumerate(model_labels)), "the model")
        notes.append("No data.yaml or classes.txt names the classes, so they are taken to be numbered as the model's")
    kept = [
        LabelledPicture(picture, _things(path, classes) if path else [], None, is_relative=True)
        for picture, path in label_files.items()
        if picture.parent in labelled_folders
    ]
    used = {path for path in label_files.values() if path}
    beside = {path for folder in {path.parent for path in used} for path in folder.glob("[!.]*.txt")}
    orphans = sorted(path for path in beside - used if not any(map(path.match, _NAME_LISTS)))
    bare = [picture.path for picture in kept if not label_files[picture.path]]
    unlabelled = [picture for picture in pictures if picture.parent not in labelled_folders]
    notes += counted("Label files whose picture is missing", orphans)
    notes += counted("Pictures with no label file, taken to show nothing", bare)
    notes += counted("Pictures left out, as their folder has no labels", unlabelled)
    return DataSet(kept, notes)


def _label_file(picture: Path) -> Path | None:
    """Under `labels` in place of `images`, beside the picture, or in a `labels` folder near it."""
    name, parts = f"{picture.stem}.txt", picture.parent.parts
    folders = [
        Path(*parts[:index], labels, *parts[index + 1 :])
        for index in reversed(range(len(parts)))
        if parts[index].lower() == "images"
        for labels in ("labels", "Labels")
    ]
    folders += [picture.parent, picture.parent / "labels", picture.parent.parent / "labels"]
    return next((folder / name for folder in folders if (folder / name).is_file()), None)


def _find_classes(source: Path, picture_folders: Sequence[Path]) -> _Classes | None:
    if source.is_file():
        named = _read_classes(source)
        if named is None:
            raise LabelsError(f"{source}: names no classes. Give the folder, or a data.yaml that has `names`.")
        return named
    within = [folder for inner in picture_folders for folder in (*inner.parents, inner) if source in folder.parents]
    for folder in (source, source / "labels", *within, *list(source.parents)[:_FOLDERS_UP]):
        for pattern in ("data.yaml", "*.yaml", "*.yml", *_NAME_LISTS):
            for path in sorted(folder.glob(pattern)):
                if path.is_file() and not path.name.startswith(".") and (classes := _read_classes(path)):
                    return classes
    return None


def _read_classes(path: Path) -> _Classes | None:
    text = read_text(path, LabelsError)
    if path.suffix.lower() not in (".yaml", ".yml"):
        lines = [line.strip() for line in text.strip().split("\n")]
        return _Classes(dict(enumerate(lines)), str(path)) if any(lines) else None
    try:
        document = yaml.load(text, yaml.BaseLoader)  # all as text, or a class called `no` would become False
        names = document.get("names") if isinstance(document, dict) else None
        if not (names and isinstance(names, (dict, list))):
            return None
        pairs = names.items() if isinstance(names, dict) else enumerate(names)
        return _Classes({int(number): str(name) for number, name in pairs}, str(path), "kpt_shape" in document)
    except (yaml.YAMLError, ValueError) as cause:
        if "names" not in text:
            return None
        reason = " ".join(str(cause).split())
        raise LabelsError(f"{path}: its classes cannot be read ({reason}). Write names: [person, cup].") from cause


def _things(path: Path, classes: _Classes) -> list[Thing]:
    things = []
    for number, line in enumerate(read_text(path, LabelsError).split("\n"), 1):
        words = line.partition("#")[0].split()
        try:
            things += [_thing(words, classes)] if words else []
        except ValueError as cause:
            raise LabelsError(
                f"{path}: line {number}: {cause}. Write a class number, then the centre's x and y, the width and the "
                "height, or a polygon's corners, all as shares of the picture."
            ) from cause
    return list(dict.fromkeys(things))  # a line written twice is one thing


def _thing(words: Sequence[str], classes: _Classes) -> Thing:
    index, *values = (float(word.strip(",").replace(",", ".")) for word in words)
    if len(values) < 4 or not math.isfinite(index + sum(values)):
        raise ValueError(f"{' '.join(words)[:60]!r} is not a box")
    if index not in classes.names:
        raise ValueError(f"class {index:g} is not among the {len(classes.names)} of {classes.source}")
    # A fifth value is a confidence or a track's number. Keypoints show by their visibility, which goes up to 2.
    has_keypoints = classes.has_keypoints or (len(values) % 3 == 1 and set(values[6::3]) <= {0, 1, 2} and 2 in values)
    if len(values) <= 5 or has_keypoints:
        x, y, width, height = shares = values[:4]
        box = (x - abs(width) / 2, y - abs(height) / 2, abs(width), abs(height))
    else:
        shares = values[: len(values) // 2 * 2]
        xs, ys = shares[::2], shares[1::2]
        box = (min(xs), min(ys), max(xs) - min(xs), max(ys) - min(ys))
    if max(map(abs, shares)) > _LARGEST_SHARE:
        raise ValueError(f"{max(shares, key=abs):g} is not between 0 and 1, and may be in pixels")
    return Thing(classes.names[int(index)], box)
