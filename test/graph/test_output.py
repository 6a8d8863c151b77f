import shutil

import pytest

from casmo_ros.errors import CasmoError
from casmo_ros.graph.output import LEAST_FREE_MB, check_output


def test_a_folder_that_does_not_exist_yet_passes_and_is_not_made(tmp_path):
    assert check_output(str(tmp_path / "new" / "deeper")) >= LEAST_FREE_MB
    assert not list(tmp_path.iterdir())


def test_a_folder_that_not_even_root_can_write_is_refused():
    with pytest.raises(CasmoError, match="cannot hold the results"):
        check_output("/proc/casmo")


def test_a_full_disk_is_refused(tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)._replace(free=3e6)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(CasmoError, match="has 3 MB free"):
        check_output(str(tmp_path))
