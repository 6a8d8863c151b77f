import shutil

import numpy as np
import pytest
from support.browser import CHROMIUM, chromium, new_page
from support.recordings import PLAN, corridor, frame, record, targets, verdict
from support.reports import content_of, record_team

from casmo_ros.cli import main
from casmo_ros.flight.result import Event, FoundTarget, Limited, Result
from casmo_ros.maps import save_map
from casmo_ros.planning.motion import Motion
from casmo_ros.planning.trajectory import Trajectory
from casmo_ros.recording.report import write_plan_view, write_report
from casmo_ros.recording.team import write_team_folder
from casmo_ros.settings import Settings

MARKUP = "</script><img src=x onerror=alert(1)><a href='http://localhost'>{{plotly}} & ü"
# WebGL in software takes many seconds a page.
PLOTLY_THAT_DRAWS_NOTHING = """const Plotly = {
  newPlot: async (element, data) => element.id && (element.data = data),
  update: async (element, { x }) => x.forEach((values, n) => (element.data[n].x = values)),
  relayout() {},
};"""


@pytest.fixture(scope="module")
def mission(tmp_path_factory):
    """Ten seconds down the corridor. A target with markup for a label is confirmed after six."""
    directory = tmp_path_factory.mktemp("mission") / "<b>run & 1"
    found = (MARKUP, 0.9, (4.0, 1.5, 0.5))

    def camera(time_s):
        yield from frame(time_s, np.full((48, 64, 3), 128, np.uint8))
        if time_s == 1006:
            yield targets(time_s, [(*found, time_s)])
        yield verdict(time_s, [found] if time_s == 1006 else [])

    record(directory, camera=camera)
    result = Result("all_found", "all_found", MARKUP, clock_zero_s=1000.0, events=[Event(6.0, "found", MARKUP)])
    result.targets = [FoundTarget(MARKUP, 6.0, found[2], 0.9)]
    result.save(directory / "result.json")
    write_report(directory)
    return directory


def test_the_flight_is_in_the_map_frame_and_coverage_grows_along_it(mission):
    content = content_of(mission / "report.html")
    assert content["track"][0] == [0, 1, 1.5, 1, 0]
    assert content["track"][-1] == [10, 3, 1.5, 1, 0]
    shares = [share for _, share in content["map"]["coverage"]]
    assert shares == sorted(shares)
    assert 0 < shares[0] < shares[-1] < 100
    seen_x = [x for x, _, _, seen_s in content["map"]["space"] if seen_s is not None]
    assert 1 <= min(seen_x) < 5.5 < max(seen_x) <= 3 + 3  # ahead of the start, and within range of the end


def test_space_is_not_seen_while_the_detector_is_silent(tmp_path):
    def camera(time_s):
        yield targets(time_s, [])
        yield from [verdict(time_s)] * (time_s <= 1002)

    record(tmp_path, camera=camera)
    assert content_of(write_report(tmp_path))["map"]["coverage"][-1][0] in (1.5, 2)


def test_a_mission_that_never_flew_says_why(tmp_path):
    Result("aborted", "start_blocked", "the start is in a wall").save(tmp_path / "result.json")
    content = content_of(write_report(tmp_path))
    assert content["title"] == "Search mission: aborted"
    assert ["Reason", "start_blocked: the start is in a wall"] in content["facts"]
    assert "no bag" in content["notes"][0]


def test_without_a_bag_the_plan_is_shown_on_the_map_that_the_user_names(tmp_path):
    PLAN.save(tmp_path / "plan.json")
    save_map(corridor(), tmp_path / "map.npz")
    assert main(["report", str(tmp_path), "--map", str(tmp_path / "map.npz")]) == 0
    content = content_of(tmp_path / "report.html")
    assert len(content["plans"][0]["route"]) == 3
    assert len(content["map"]["boxes"]) == 6


def test_a_damaged_result_leaves_what_the_bag_knows(mission, tmp_path):
    shutil.copytree(mission / "bag", tmp_path / "bag")
    (tmp_path / "result.json").write_text('{"format_version": 1, "outc')
    content = content_of(write_report(tmp_path))
    assert "result.json: is not JSON" in content["notes"][0]
    assert [target["time"] for target in content["targets"]] == [6]


@pytest.mark.parametrize("name", ["", "missing"])
def test_a_folder_with_nothing_to_report_is_refused(tmp_path, capsys, name):
    assert main(["report", str(tmp_path / name)]) == 2
    assert str(tmp_path) in capsys.readouterr().err


def test_a_plan_is_timed_as_it_would_be_flown(tmp_path):
    write_plan_view(corridor(), PLAN, Settings().updated({"planner.compute_s": 0}), tmp_path / "plan.html")
    content = content_of(tmp_path / "plan.html")
    trajectory = Trajectory.along(PLAN.route, Motion.of(Settings()))
    assert 23 < content["track"][-1][0] == pytest.approx(trajectory.ends_s, abs=1e-3)
    assert [time_s for time_s, _ in content["map"]["coverage"]] == pytest.approx(trajectory.departures_s[:1], abs=1e-3)


@pytest.fixture(scope="module")
def browser():
    pytest.importorskip("playwright")
    if not CHROMIUM:
        pytest.skip("needs chromium on PATH")
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    """Fails the test if the page raises, opens a dialog or asks for anything beyond itself."""
    page, trouble = new_page(browser, 900, 600), []
    page.on("pageerror", trouble.append)
    page.on("dialog", trouble.append)
    page.on("request", lambda request: request.url.startswith(("file:", "data:", "blob:")) or trouble.append(request))
    yield page
    page.close()
    assert trouble == []


def point_counts(page):
    return page.evaluate("Object.fromEntries(view.data.map(trace => [trace.name, trace.x.length]))")


def test_in_a_browser_the_slider_changes_the_view_and_labels_stay_text(mission, page):
    page.goto((mission / "report.html").as_uri())
    page.wait_for_selector("#view[data-time='10']")
    at_the_end, picture = point_counts(page), page.locator("#view").screenshot()
    assert at_the_end["targets"] == 1
    assert page.inner_text("#name") == mission.name
    assert page.inner_text("#targets b") == MARKUP
    assert page.text_content("#view .annotation-text") == MARKUP
    assert page.evaluate("[...document.images].map(image => image.naturalWidth)") == [64]

    page.locator("#time").fill("2")
    page.wait_for_selector("#view[data-time='2']")
    earlier = point_counts(page)
    assert earlier["targets"] == 0
    assert earlier["flown"] < at_the_end["flown"]
    assert 0 < earlier["seen"] < at_the_end["seen"]
    assert earlier["seen"] + earlier["unseen"] == at_the_end["seen"] + at_the_end["unseen"]
    assert page.locator("#view").screenshot() != picture

    eye = "view._fullLayout.scene._scene.getCamera().eye.x"
    unturned = page.evaluate(eye)
    page.mouse.move(250, 250)
    page.mouse.down()
    page.mouse.move(330, 250, steps=2)
    page.mouse.up()
    page.wait_for_function(f"Math.abs({eye} - {unturned}) > 0.1")

    page.click("#targets figure")
    page.wait_for_selector("#view[data-time='6.1']")
    assert point_counts(page)["targets"] == 1
    assert abs(page.evaluate(eye) - unturned) > 0.1  # the orbit outlives the change


@pytest.mark.long
def test_in_a_browser_a_mission_that_never_flew_shows_its_reason(tmp_path, page):
    Result("aborted", "start_blocked", "the start is in a wall").save(tmp_path / "result.json")
    page.goto(write_report(tmp_path).as_uri())
    assert "the start is in a wall" in page.inner_text("#facts")


def test_in_a_browser_the_longest_limits_are_listed_with_their_places(tmp_path, page):
    limits = [Limited("blind_corner", (n, 0, 1), n, 1.0, 0.4) for n in range(9)]
    limits.append(Limited("person", (3, 2, 1), 20.0, 6.0, 0.0))
    Result("time_limit", "time_limit", limits=limits).save(tmp_path / "result.json")
    page.goto(write_report(tmp_path).as_uri())
    *_, longest, rest = page.locator("#limits td").all_inner_texts()
    assert longest == "stopped by a person at (3.0, 2.0, 1.0), for 6.0 s" and rest.startswith("and 2 briefer")


@pytest.mark.long
def test_in_a_browser_one_slider_moves_a_team_and_each_drone_has_its_report(tmp_path, page, monkeypatch):
    monkeypatch.setattr("plotly.offline.get_plotlyjs", lambda: PLOTLY_THAT_DRAWS_NOTHING)
    write_team_folder(record_team(tmp_path, {"ada": "<b>a #1", "bob": "bob"}, MARKUP))
    page.goto((tmp_path / "report.html").as_uri())
    page.wait_for_selector("#view[data-time='10']")
    paths = "view.data.filter(one => one.legendgroup && one.showlegend).map(one => [one.name, one.x.length])"
    assert page.evaluate(paths) == [["ada", 22], ["bob", 22]]
    assert page.inner_text("#targets b") == MARKUP
    assert page.locator("#targets .drone").all_text_contents() == ["bob", "ada"]
    page.locator("#time").fill("2")
    page.wait_for_selector("#view[data-time='2']")
    assert page.evaluate(paths) == [["ada", 6], ["bob", 6]]
    assert page.evaluate("document.querySelector('#drones a').href") == (tmp_path / "<b>a #1/report.html").as_uri()
