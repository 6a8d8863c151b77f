"""COCO's JSON, as COCO, Roboflow, CVAT and Label Studio write it."""

from __future__ import annotations

import json
import math
import re
from collections import defaultdict
from pathlib import Path, PureWindowsPath
from typing import Any, Sequence

from casmo_ros.bench.detector.labels import DataSet, LabelledPicture, LabelsError, Thing, counted, nearest
from casmo_ros.files import read_text

_PARTS = ("images", "annotations", "categories")
_OTHER_TASKS = ("captions_", "person_keypoints_", "panoptic_", "stuff_")  # COCO ships these beside its boxes
_REMEDY = "Export the labels again as COCO JSON."


def read_coco(files: Sequence[Path], pictures: Sequence[Path]) -> DataSet:
    """JSON files of other kinds are passed over. The first file to label a picture counts."""
    by_name = defaultdict(list)
    for picture in pictures:
        by_name[picture.name.lower()].append(picture)
    found: dict[Path, LabelledPicture] = {}
    missing = []
    for path in [path for path in files if not path.name.startswith(_OTHER_TASKS)] or files:
        for name, size, things in _entries(path):
            located = _locate(name, path, by_name[name.name.lower()])
            if located is None:
                missing.append(f"{name.as_posix()} of {path}")
            else:
                found.setdefault(located, LabelledPicture(located, things, size))
    return DataSet(list(found.values()), counted("Labelled pictures that are missing", missing))


def _entries(path: Path) -> list[tuple[PureWindowsPath, tuple[float, float] | None, list[Thing]]]:
    text = read_text(path, LabelsError)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as cause:
        if not any(f'"{part}"' in text for part in _PARTS):
            return []
        raise LabelsError(f"{path}: is not JSON or is cut off ({cause}). {_REMEDY}") from cause
    if not (isinstance(document, dict) and all(isinstance(document.get(part), list) for part in _PARTS)):
        return []
    entry: Any = None
    try:
        names, things, entries = {}, defaultdict(list), []
        for entry in document["categories"]:
            names[str(entry["id"])] = str(entry["name"])
        for entry in document["annotations"]:
            if str(entry["category_id"]) not in names:
                raise ValueError(f"category {entry['category_id']} is not among the categories")
            is_crowd = bool(int(entry.get("iscrowd") or 0))
            things[str(entry["image_id"])].append(Thing(names[str(entry["category_id"])], _box(entry), is_crowd))
        for entry in document["images"]:
            width, height = (float(entry.get(side) or 0) for side in ("width", "height"))
            size = (width, height) if 0 < width < math.inf and 0 < height < math.inf else None
            name = PureWindowsPath(entry.get("file_name") or entry["coco_url"])  # it takes either kind of slash
            entries.append((name, size, things[str(entry["id"])]))
    except (AttributeError, KeyError, TypeError, ValueError) as cause:
        reason = f"it has no {cause}" if isinstance(cause, KeyError) else cause
        raise LabelsError(f"{path}: cannot use the entry {str(entry)[:120]} ({reason}). {_REMEDY}") from cause
    return entries


def _box(annotation: dict[str, Any]) -> tuple[float, float, float, float]:
    if not annotation.get("bbox") and isinstance(annotation.get("segmentation"), list):
        outline = [float(value) for polygon in annotation["segmentation"] for value in polygon]
        xs, ys = outline[::2], outline[1::2]
        return min(xs), min(ys), max(xs) - min(xs), max(ys) - min(ys)
    values = [float(value) for value in annotation["bbox"]]
    if len(values) != 4 or not math.isfinite(sum(values)):
        raise ValueError("a bbox is four numbers")
    x, y, width, height = values
    return min(x, x + width), min(y, y + height), abs(width), abs(height)  # a box drawn backwards has negative sides


def _locate(name: PureWindowsPath, labels: Path, candidates: list[Path]) -> Path | None:
    """Splits often use the same names, so the folders in the name, the split and nearness all count."""
    splits = set(re.split(r"[_.-]", labels.stem))
    candidates = [path for path in candidates if path.parts[-len(name.parts) :] == name.parts] or candidates
    candidates = [path for path in candidates if path.parent.name in splits] or candidates
    candidates = nearest(candidates, labels)
    candidates = [path for path in candidates if path.parent == labels.parent] or candidates
    if len(candidates) > 1:
        raise LabelsError(
            f"{labels}: {name.as_posix()} could be {candidates[0]} or {candidates[1]}. Put this file with its pictures."
        )
    return candidates[0] if candidates else None
