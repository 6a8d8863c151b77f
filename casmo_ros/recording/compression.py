"""Images in the formats of image_transport's `compressed` and `compressedDepth`, which RViz and Foxglove read."""

from __future__ import annotations

import re
import struct
from typing import Any

import cv2
import numpy as np

from casmo_ros.perception.images import ImageError
from casmo_ros.recording.messages import COMPRESSED_IMAGE, build

COLOR_SUFFIX, DEPTH_SUFFIX = "/compressed", "/compressedDepth"
_DEPTH_HEADER = struct.Struct("<iff")  # a format number, then the two constants of inverse-depth coding
_PNG_MAGIC, _JPEG_MAGIC = b"\x89PNG", b"\xff\xd8"
_RECORD_DEPTH = f"Record it raw, or from {DEPTH_SUFFIX} as PNG."


def compress_color(header: Any, rgb: np.ndarray, jpeg_quality: int | None) -> Any:
    """A JPEG, or without a quality a lossless PNG."""
    kind, options = ("png", []) if jpeg_quality is None else ("jpeg", [cv2.IMWRITE_JPEG_QUALITY, jpeg_quality])
    data = cv2.imencode(f".{kind}", cv2.cvtColor(rgb, cv2.COLOR_RGB2BGR), options)[1].ravel()
    return build(COMPRESSED_IMAGE, header=header, format=f"rgb8; {kind} compressed bgr8", data=data)


def compress_depth(header: Any, depth_m: np.ndarray) -> Any:
    """Whole millimetres, as the camera gives them, without further loss."""
    with np.errstate(invalid="ignore"):
        millimetres = np.where((depth_m > 0) & (depth_m < 65.535), depth_m * 1000 + 0.5, 0).astype(np.uint16)
    # OpenCV's default PNG options are its fastest: naming a compression level makes it several times slower.
    data = np.concatenate([np.zeros(_DEPTH_HEADER.size, np.uint8), cv2.imencode(".png", millimetres)[1].ravel()])
    return build(COMPRESSED_IMAGE, header=header, format="16UC1; compressedDepth png", data=data)


def decompress_color(message: Any) -> np.ndarray:
    """RGB."""
    image = _decode(message.data, cv2.IMREAD_COLOR)
    if image is None:
        raise ImageError(f"an image in the format {message.format!r} is no whole JPEG or PNG. Record one of those.")
    return image if message.format.endswith("compressed rgb8") else cv2.cvtColor(image, cv2.COLOR_BGR2RGB)


def decompress_depth(message: Any) -> np.ndarray:
    """float32 metres with NaN holes."""
    if "rvl" in message.format.lower():
        raise ImageError(f"depth is compressed as RVL, which casmo does not read. {_RECORD_DEPTH}")
    if re.search("jpe?g", message.format, re.IGNORECASE) or bytes(message.data[:2]) == _JPEG_MAGIC:
        raise ImageError(f"depth was compressed as JPEG, which lost its distances. {_RECORD_DEPTH}")
    has_header = bytes(message.data[:4]) != _PNG_MAGIC
    image = _decode(message.data[_DEPTH_HEADER.size * has_header :], cv2.IMREAD_UNCHANGED)
    if image is None or image.dtype != np.uint16 or image.ndim != 2:
        raise ImageError(f"depth in the format {message.format!r} is no whole 16-bit PNG. {_RECORD_DEPTH}")
    depth = image.astype(np.float32)
    depth[image == 0] = np.nan
    if has_header and message.format.startswith("32FC1"):
        _, scale, offset = _DEPTH_HEADER.unpack(bytes(message.data[: _DEPTH_HEADER.size]))
        return scale / (depth - offset)
    return depth * np.float32(0.001)


def _decode(data: np.ndarray, mode: int) -> np.ndarray | None:
    return cv2.imdecode(data, mode) if len(data) else None
