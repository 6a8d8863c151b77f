import pytest

from casmo_ros.errors import CasmoError
from casmo_ros.files import atomic_path
from casmo_ros.flight.result import Event, FoundTarget, Result, Visit


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (tmp_path / "plan.json").write_text("old")
    with pytest.raises(CasmoError, match="No space"), atomic_path(tmp_path / "plan.json") as temporary:
        temporary.write_text("ne")
        raise OSError(28, "No space left on device")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("plan.json", "old")]


def test_a_result_reads_back_and_a_newer_format_is_refused(tmp_path):
    path, found = tmp_path / "result.json", FoundTarget("person", 3.0, [1, 2, 3], 0.9)
    result = Result("aborted", "pose_lost", targets=[found], visits=[Visit(4, 3.0)], events=[Event(1.0, "a", "b")])
    result.save(path)
    assert Result.load(path) == result
    path.write_text('{"format_version": 2}')
    with pytest.raises(CasmoError, match="Upgrade"):
        Result.load(path)
