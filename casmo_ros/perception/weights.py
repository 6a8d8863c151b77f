"""Finding the model: the user's file, the cache, or the official download."""

from __future__ import annotations

import hashlib
import http.client
import logging
import os
import queue
import threading
import time
import urllib.request
from pathlib import Path

from casmo_ros.errors import CasmoError
from casmo_ros.files import atomic_path

OFFICIAL_URL = "https://github.com/ultralytics/yolov5/releases/download/v7.0/yolov5n.onnx"
OFFICIAL_SHA256 = "04f0e55c26f58d17145b36045780fe1250d5bd2187543e11568e5141d05b3262"
_OFFICIAL_BYTES = 3_981_910
_SUFFIXES = (".onnx", ".pt", ".engine")
_SILENCE_S = 5.0
_DOWNLOAD_S = 120.0


class WeightsError(CasmoError):
    code = "bad_weights"


class NoWeightsError(WeightsError):
    """No model was named, none is cached, and none could be downloaded."""

    code = "no_weights"


def cache_path() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "casmo_ros" / "yolov5n.onnx"


def find_weights(setting: str, download: bool = True) -> Path:
    """The file that `setting` or else CASMO_WEIGHTS names; with neither, the official yolov5n.onnx."""
    if setting.strip():
        return _named(setting, "--weights or detector.weights")
    if os.environ.get("CASMO_WEIGHTS", "").strip():
        return _named(os.environ["CASMO_WEIGHTS"], "CASMO_WEIGHTS")
    cached = cache_path()
    if os.access(cached, os.R_OK) and cached.is_file() and _is_official(cached.read_bytes()):
        return cached
    url = os.environ.get("CASMO_WEIGHTS_URL") or OFFICIAL_URL
    remedy = f"Fetch {OFFICIAL_URL} on any machine, and name it with --weights or CASMO_WEIGHTS."
    if not download:
        raise NoWeightsError(f"no YOLOv5 weights are named, and {cached} is missing or damaged. {remedy}")
    try:
        data = _download(url)
        with atomic_path(cached) as temporary:
            temporary.write_bytes(data)
    except (OSError, ValueError, http.client.HTTPException, CasmoError) as cause:
        reason = getattr(cause, "reason", cause)
        raise NoWeightsError(f"no YOLOv5 weights are named, and {url} gave none ({reason}). {remedy}") from cause
    logging.getLogger(__name__).warning("Downloaded YOLOv5n (Ultralytics, AGPL-3.0) to %s", cached)
    return cached


def _named(name: str, source: str) -> Path:
    path = Path(os.path.expanduser(name.strip()))
    try:
        with open(path, "rb") as file:
            head = file.read(64)
    except OSError as cause:
        raise WeightsError(f"{path}: cannot be read ({cause.strerror}). Check {source}.") from cause
    if path.suffix.lower() not in _SUFFIXES:
        raise WeightsError(f"{path}: is not a model. Give {source} a file that ends in {', '.join(_SUFFIXES)}.")
    if head.startswith(b"version https://git-lfs"):
        raise WeightsError(f"{path}: is a Git LFS pointer, not the model. Run `git lfs pull`.")
    if not head or head.lstrip().lower().startswith((b"<!doctype", b"<html")):
        raise WeightsError(f"{path}: is {'a web page' if head else 'empty'}, not a model. Download it again.")
    return path.absolute()


def _is_official(data: bytes) -> bool:
    return hashlib.sha256(data).hexdigest() == OFFICIAL_SHA256


def _download(url: str) -> bytes:
    """A socket's timeout does not cover the name look-up, which can hang offline; hence the thread."""
    chunks: queue.Queue[bytes | Exception] = queue.Queue(maxsize=256)

    def fetch() -> None:
        try:
            with urllib.request.urlopen(url, timeout=_SILENCE_S) as response:
                while chunk := response.read(16384):
                    chunks.put(chunk, timeout=_SILENCE_S)
            chunks.put(b"")
        except Exception as error:  # raised again by the caller
            chunks.put(error)

    threading.Thread(target=fetch, daemon=True).start()
    data = bytearray()
    deadline = time.monotonic() + _DOWNLOAD_S
    while len(data) <= _OFFICIAL_BYTES:
        try:
            received = chunks.get(timeout=_SILENCE_S)
        except queue.Empty:
            raise TimeoutError(f"no answer for {_SILENCE_S:g} s") from None
        if isinstance(received, Exception):
            raise received
        if not received:
            break
        if time.monotonic() > deadline:
            raise TimeoutError(f"not finished after {_DOWNLOAD_S:g} s")
        data += received
    if not _is_official(bytes(data)):
        raise ValueError("its SHA-256 is not the official file's")
    return bytes(data)
