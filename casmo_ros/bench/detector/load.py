"""One front door to the formats of labelled pictures."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Sequence

from casmo_ros.bench.detector.coco import read_coco
from casmo_ros.bench.detector.labels import DataSet, LabelsError, files_under, is_picture, is_training
from casmo_ros.bench.detector.yolo import read_yolo

# Darknet's coco.names, which many data sets copy, keeps Pascal VOC's words.
_OLDER_NAMES = {
    "motorbike": "motorcycle",
    "aeroplane": "airplane",
    "sofa": "couch",
    "tvmonitor": "tv",
}


def load_data_set(source: Path, model_labels: Sequence[str]) -> DataSet:
    """From a folder, a COCO file or a data.yaml. Things have the model's names; those that it lacks are left out."""
    source = Path(os.path.abspath(source))
    if not source.exists():
        raise LabelsError(f"{source}: does not exist. Give a folder of pictures with COCO or YOLO labels.")
    if source.is_file() and source.suffix.lower() not in (".json", ".yaml", ".yml"):
        raise LabelsError(f"{source}: is not a folder, a COCO .json or a data.yaml. Unpack it if it is an archive.")
    folder = source if source.is_dir() else source.parent
    is_coco_file = source.is_file() and source.suffix.lower() == ".json"
    if is_coco_file and folder.name.lower() == "annotations":
        folder = folder.parent
    files = files_under(folder)
    pictures = [path for path in files if is_picture(path)]
    if not pictures:
        raise LabelsError(f"{folder}: has no pictures. Give the folder that holds both the pictures and their labels.")

    def read(among: Sequence[Path]) -> DataSet:
        documents = [path for path in among if path.suffix.lower() == ".json"] if source.is_dir() else []
        coco = read_coco(documents, pictures)
        if coco.pictures:
            return coco
        yolo = read_yolo(source, [path for path in among if is_picture(path)], model_labels)
        return yolo if yolo.pictures else coco

    held_out = [path for path in files if not is_training(path.relative_to(folder))]
    data_set = read_coco([source], pictures) if is_coco_file else read(held_out)
    if not is_coco_file and len(held_out) < len(files):
        if data_set.pictures:
            data_set.notes.append("The training split is left out, since a model does too well on what it learned")
        else:
            data_set = read(files)
            data_set.notes.append("There is only a training split. If the model learned from it, it scores too well")
    if not data_set.pictures:
        raise LabelsError(
            f"{source}: has no picture with labels. {''.join(f'{note}. ' for note in data_set.notes[:1])}Give the "
            "folder that holds both the pictures and a COCO .json or YOLO .txt files. Pascal VOC's XML is not read."
        )
    return _in_the_models_words(data_set, model_labels, source)


def _in_the_models_words(data_set: DataSet, model_labels: Sequence[str], source: Path) -> DataSet:
    known = {_letters(label): label for label in model_labels}
    known = {**{old: known[new] for old, new in _OLDER_NAMES.items() if new in known}, **known}
    labelled = {thing.label for picture in data_set.pictures for thing in picture.things}
    names = {label: known[_letters(label)] for label in labelled if _letters(label) in known}
    unknown = ", ".join(sorted(labelled - set(names)))
    if not names:
        raise LabelsError(
            f"{source}: labels none of the model's classes, only: {unknown or 'nothing'}. Name the model with "
            f"--weights, or rename the classes to its own: {', '.join(model_labels)}."
        )
    pictures = [
        picture._replace(things=[one._replace(label=names[one.label]) for one in picture.things if one.label in names])
        for picture in data_set.pictures
    ]
    return DataSet(
        pictures, data_set.notes + ([f"Classes left out, as the model lacks them: {unknown}"] * bool(unknown))
    )


def _letters(label: str) -> str:
    return re.sub(r"[\s_-]", "", label.lower())
