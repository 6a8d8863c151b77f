"""Each layout labels one cup, at BOX in a picture of 80 x 40 pixels."""

import json

import numpy as np
import pytest
from PIL import Image

from casmo_ros.bench.detector.labels import LabelsError
from casmo_ros.bench.detector.load import load_data_set

BOX, LINE = (8, 4, 24, 8), "1 0.25 0.2 0.3 0.2\n"
MODEL = ("person", "cup", "couch", "cell phone")
NAMES = "names: [cat, Cup]\n"


def coco(name="a.png", size=(80, 40), label="cup", **annotation):
    images = [{"id": 7, "file_name": name, "width": size[0], "height": size[1]}]
    annotations = [{"image_id": 7, "category_id": 47, "bbox": BOX, **annotation}]
    return json.dumps({"images": images, "annotations": annotations, "categories": [{"id": 47, "name": label}]})


def write(folder, files):
    """None is a picture, and a number one that is stored so that this EXIF orientation turns it upright."""
    pixels = np.zeros((40, 80, 3), np.uint8)
    pixels[4:12, 8:32] = 255
    turns = {5: "TRANSPOSE", 6: "ROTATE_90", 7: "TRANSVERSE", 8: "ROTATE_270"}
    for name, content in files.items():
        path, picture, exif = folder / name, Image.fromarray(pixels), Image.Exif()
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, str):
            path.write_text(content, encoding="utf-8")
        elif content:
            exif[0x0112] = content
            picture.transpose(getattr(Image, turns[content])).save(path, exif=exif)
        else:
            picture.save(path)
    return folder


LAYOUTS = {
    "coco": {
        "annotations/instances_val2017.json": coco(),
        "annotations/instances_train2017.json": "{ too large to be read",
        "annotations/captions_val2017.json": '{"images": [], "annotations": []}',
        "val2017/a.png": None,
        "test2017/a.png": None,
    },
    "roboflow coco": {"valid/_annotations.coco.json": coco(), "valid/a.png": None, "train/a.png": None},
    "cvat coco": {"annotations/instances_default.json": coco("day 1\\a.png"), "images/default/day 1/a.png": None},
    "shrunk since": {"l.json": coco(size=(160, 80), bbox=[16, 8, 48, 16]), "a.png": None},
    "outline only": {"l.json": coco(bbox=[], segmentation=[[8, 4, 32, 6, 20, 12]]), "a.png": None},
    "coco upright": {"l.json": coco("a.jpg"), "a.jpg": 6},
    "coco as stored 5": {"l.json": coco("a.jpg", (40, 80), bbox=[4, 8, 8, 24]), "a.jpg": 5},
    "coco as stored 6": {"l.json": coco("a.jpg", (40, 80), bbox=[4, 48, 8, 24]), "a.jpg": 6},
    "coco as stored 7": {"l.json": coco("a.jpg", (40, 80), bbox=[28, 48, 8, 24]), "a.jpg": 7},
    "coco as stored 8": {"l.json": coco("a.jpg", (40, 80), bbox=[28, 8, 8, 24]), "a.jpg": 8},
    "ultralytics": {
        "pets.yaml": "names:\n  0: no\n  1: cup\n",
        "images/val/a.JPG": 8,
        "labels/val/a.txt": LINE * 2,
        "images/train/b.png": None,
        "labels/train/b.txt": LINE,
    },
    "roboflow yolo": {"data.yaml": NAMES, "valid/images/a.rf.1.png": None, "valid/labels/a.rf.1.txt": LINE},
    "cvat yolo": {"obj.names": "cat\ncup\n", "obj_train_data/a.png": None, "obj_train_data/a.txt": LINE},
    "labelimg": {"classes.txt": "\ufeffcat\r\ncup\r\n", "a.png": None, "a.txt": "\n1 0,25 0,2 0,3 0,2 0,9\r\n"},
    "polygon": {"data.yaml": NAMES, "a.png": None, "a.txt": "1 0.1 0.1 0.4 0.15 0.3 0.3 0.2 0.25 0.15 0.2"},
    "keypoints": {"data.yaml": NAMES, "a.png": None, "a.txt": LINE.strip() + " 0.2 0.2 2 0 0 0"},
    "no names": {"images/a.png": None, "labels/a.txt": LINE, "__MACOSX/images/a.png": "", "images/._a.png": ""},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_puts_the_box_on_the_thing(tmp_path, layout):
    (picture,) = load_data_set(write(tmp_path, LAYOUTS[layout]), MODEL).pictures
    rgb, (thing,) = picture.read()
    assert (thing.label, thing.box) == ("cup", pytest.approx(BOX))
    assert rgb[4:12, 8:32].mean() > 230 and "test2017" not in picture.path.parts


@pytest.mark.parametrize(
    ("layout", "part"),
    [("coco", "annotations/instances_val2017.json"), ("roboflow yolo", "valid"), ("ultralytics", "pets.yaml")],
)
def test_a_part_of_a_data_set_can_be_named(tmp_path, layout, part):
    (picture,) = load_data_set(write(tmp_path, LAYOUTS[layout]) / part, ("cup",)).pictures
    assert [thing.label for thing in picture.things] == ["cup"]


@pytest.mark.parametrize(("written", "meant"), [("Cell_Phone", "cell phone"), ("sofa", "couch")])
def test_other_spellings_of_a_class_are_the_models(tmp_path, written, meant):
    (picture,) = load_data_set(write(tmp_path, {"l.json": coco(label=written, iscrowd=1), "a.png": None}), MODEL)[0]
    assert picture.things == [(meant, BOX, True)]


def test_what_is_missing_or_left_out_is_said(tmp_path):
    files = {"data.yaml": NAMES, "a.png": None, "a.txt": LINE + "0" + LINE[1:], "b.png": None, "c.txt": LINE}
    pictures, notes = load_data_set(write(tmp_path, {**files, "unseen/d.png": None}), MODEL)
    assert [len(picture.things) for picture in pictures] == [1, 0]
    assert [note[-5:] for note in notes] == ["c.txt", "b.png", "d.png", ": cat"]


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"a.xml": "<annotation/>"}, "no picture with labels.*VOC"),
        ({"l.json": coco("gone.png")}, "missing: 1, such as gone.png"),
        ({"l.json": coco()[:90]}, "l.json: is not JSON or is cut off"),
        ({"l.json": coco(bbox=[1, 2])}, "l.json.*four numbers"),
        ({"l.json": coco(category_id=3)}, "category 3"),
        ({"l.json": coco(label="drone")}, "none of the model's classes, only: drone"),
        ({"a.txt": LINE + "1 20 8 24 8"}, "a.txt: line 2.*pixels"),
        ({"a.txt": "1 0.5 0.5"}, "a.txt: line 1.*not a box"),
        ({"a.txt": "5" + LINE[1:], "data.yaml": NAMES}, "class 5 is not among the 2 of .*data.yaml"),
        ({"a.txt": LINE, "data.yaml": "names: [cat"}, "data.yaml: its classes cannot be read"),
    ],
)
def test_bad_labels_are_refused_with_their_file_and_cause(tmp_path, files, cause):
    with pytest.raises(LabelsError, match=cause):
        load_data_set(write(tmp_path, {"a.png": None, **files}), MODEL)
