import pytest
from support.map_files import every_format

from casmo_ros.maps import load_map
from casmo_ros.settings.maps import MapSettings


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("maps")


@pytest.fixture(scope="session")
def room_files(folder):
    return every_format(folder)


@pytest.fixture(scope="session")
def load(folder):
    """Loads bytes or text from a file whose name gives nothing away."""

    def load(content, start=None, name="room.map", **options):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return load_map(folder / name, MapSettings(**options), start)

    return load
