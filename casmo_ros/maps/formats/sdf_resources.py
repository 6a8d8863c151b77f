"""Finding the file that a URI in a Gazebo world names. Nothing is downloaded."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Iterator, Sequence
from urllib.parse import unquote

_PATH_VARIABLES = ("GZ_SIM_RESOURCE_PATH", "IGN_GAZEBO_RESOURCE_PATH", "GAZEBO_MODEL_PATH", "SDF_PATH")
_BESIDE = (".", "models", "../models", "../fuel_models", "..")
_FUEL_VARIABLES = ("GZ_FUEL_CACHE_PATH", "IGN_FUEL_CACHE_PATH")
_FUEL_HOSTS = ("fuel.gazebosim.org", "fuel.ignitionrobotics.org")  # one server, renamed
_FUEL_URL = re.compile(
    r"(?i)(?P<model>https?://(?P<host>[^/]+)/(?:[\d.]+/)?(?P<owner>[^/]+)/(?P<kind>models|worlds)/(?P<name>[^/]+))"
    r"(?:/(?P<version>\d+|tip))?(?:/files/(?P<file>.*))?/*"
)


def resource_folders(path: Path) -> list[Path]:
    """The folders in which model:// is looked up for this file, in order. All exist."""
    here = Path(path).expanduser().parent
    folders = [folder for name in _PATH_VARIABLES for folder in os.environ.get(name, "").split(os.pathsep) if folder]
    folders += [str(here / beside) for beside in _BESIDE]
    if (here / "model.config").is_file():  # a model, one level deeper than a world
        folders.append(str(here / "../.."))
    folders.append("~/.gazebo/models")
    return list(dict.fromkeys(filter(os.path.isdir, map(_absolute, folders))))


def matches(uri: str, source: Path, folders: Sequence[Path]) -> Iterator[Path]:
    """The files and folders that a URI in the file `source` can mean, the best first."""
    fuel = _FUEL_URL.fullmatch(uri)
    scheme, _, rest = uri.replace("\\", "/").rpartition("://")
    if fuel:
        places = _in_fuel_cache(fuel)
    elif scheme in ("model", "package"):
        # A model that lies on no resource path still finds its own meshes.
        places = [folder / rest.lstrip("/") for folder in (*folders, source.parent.parent)]
    elif scheme in ("file", ""):
        places = [folder / name for name in (rest, unquote(rest)) for folder in (source.parent, *folders, Path())]
    else:
        places = []
    return filter(os.path.exists, map(_absolute, places))


def remedy(uri: str, folders: Sequence[Path]) -> str:
    """What to do about a URI that matches nothing."""
    fuel = _FUEL_URL.fullmatch(uri)
    if fuel:
        return f"It is not in the Fuel cache. Fetch it with: gz fuel download -u '{fuel['model']}'"
    if uri.startswith(("/", "file:///")):
        return "Check the path."
    return f"Looked in {', '.join(map(str, folders))}. Add the folder that holds it to GZ_SIM_RESOURCE_PATH."


def _absolute(path: str | Path) -> Path:
    """Links are not followed: in a colcon install, the models lie beside the link."""
    return Path(os.path.abspath(os.path.expanduser(path)))


def _in_fuel_cache(url: re.Match[str]) -> list[Path]:
    caches = [*filter(None, map(os.environ.get, _FUEL_VARIABLES)), "~/.gz/fuel", "~/.ignition/fuel"]
    hosts = (url["host"], *_FUEL_HOSTS) if url["host"] in _FUEL_HOSTS else (url["host"],)
    folders = [_absolute(cache) / host for cache in caches for host in hosts]
    for name in (url["owner"], url["kind"], url["name"]):  # releases differ in how they spell these on disk
        wanted = unquote(name).lower()
        folders = [child for folder in folders for child in folder.glob("*") if unquote(child.name).lower() == wanted]
    versions = [child for folder in folders for child in folder.glob("*") if child.name.isdecimal()]
    if url["version"] and url["version"].isdecimal():
        versions = [version for version in versions if version.name == url["version"]]
    versions.sort(key=lambda version: -int(version.name))
    return [version / unquote(url["file"] or "") for version in versions]
