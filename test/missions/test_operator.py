"""The operator's commands, the search action and the plan service, against running nodes."""

import itertools
import json
import math
import subprocess
import sys

import pytest
from support.flights import START, casmo, read_result, running_demo, wait_until

rclpy = pytest.importorskip("rclpy")
from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped  # noqa: E402
from rclpy.action import ActionClient  # noqa: E402
from rclpy.executors import SingleThreadedExecutor  # noqa: E402
from tf2_msgs.msg import TFMessage  # noqa: E402

from casmo_ros import msg, names, srv  # noqa: E402
from casmo_ros.action import Search  # noqa: E402
from casmo_ros.nodes.base import LATCHED  # noqa: E402
from casmo_ros.nodes.convert import to_point  # noqa: E402

pytestmark = pytest.mark.mission


@pytest.fixture
def ros(ros_domain):
    context = rclpy.Context()
    context.init(domain_id=ros_domain)
    node = rclpy.create_node("test", context=context)
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(node)

    def until(condition):
        return wait_until(lambda: [executor.spin_once(0) for _ in range(20)] and condition())

    yield node, until
    node.destroy_node()
    context.shutdown()


def watch_status(node):
    statuses = [msg.MissionStatus()]
    node.create_subscription(msg.MissionStatus, names.STATUS, statuses.append, LATCHED)
    return statuses


def ask(node, until, start, **fields):
    client = node.create_client(srv.Plan, names.PLAN)
    until(client.service_is_ready)
    answer = client.call_async(srv.Plan.Request(start=to_point(start), **fields))
    until(answer.done)
    return answer.result()


def test_the_operator_rejects_a_target_by_the_id_that_is_printed(tmp_path, ros):
    quick = {"mission__targets": "person, dog", "mission__budget_s": 3000, "localiser__enabled": False, "sim__seed": 3}
    node, until = ros
    statuses = watch_status(node)
    with running_demo(tmp_path, mission__autostart=False, sim__max_speed=4, **quick) as (demo, said):
        until(lambda: statuses[-1].detail == "ready")
        assert casmo("start").returncode == 0
        said("target 0: person at")
        assert casmo("reject", 0).returncode == 0
        said("found 0/2: searching")
        casmo("land")
        demo.wait(240)
    result = read_result(tmp_path)
    assert result["targets"] == [] and [one["reason"] for one in result["rejected"]] == ["operator"]
    assert result["rejected"][0]["picture"] in (tmp_path / "out" / "report.html").read_text()


def play_rviz_and_another_localiser(node):
    """That localiser trusts each guess. Gives ways to click in RViz, and to count who hears that."""
    rviz = node.create_publisher(PoseWithCovarianceStamped, names.INITIAL_POSE, 10)
    tf = node.create_publisher(TFMessage, "/tf_static", LATCHED)

    def trust(guess):
        tf.publish(TFMessage(transforms=[guess]))

    def click(x, y):
        message = PoseWithCovarianceStamped()
        message.header.frame_id, message.pose.pose.position = "map", to_point((x, y, 0))
        rviz.publish(message)

    node.create_subscription(TransformStamped, names.START_GUESS, trust, LATCHED)
    return click, rviz.get_subscription_count


def test_start_pause_resume_and_home_on_a_pose_from_rviz_and_another_localiser_s_transform(tmp_path, ros):
    node, until = ros
    statuses, awaiting = watch_status(node), []
    # A deep queue, since this node does not spin while a command runs.
    node.create_subscription(msg.MissionStatus, names.STATUS, lambda status: awaiting.append(status.awaiting), 1000)
    click, listeners = play_rviz_and_another_localiser(node)
    values = {"mission__autostart": False, "mission__budget_s": 3000, "localiser__source": "tf"}
    with running_demo(tmp_path, sim__max_speed=4, **values) as (demo, said):
        until(lambda: awaiting[-1:] == ["start"] and statuses[-1].detail == "ready" and listeners())
        click(3.8, 2.6)  # the pillar
        said("initialpose is refused")
        click(START[0] + 0.3, START[1])
        said("taken to stand near (1.50, 1.20)")
        refused = casmo("pause")
        assert (refused.returncode, "no mission" in refused.stderr) == (1, True)
        assert not any(status.in_flight for status in statuses)  # launching never arms
        assert casmo("start").returncode == 0
        until(lambda: statuses[-1].state == "flying")
        until(lambda: awaiting[-1] == "nothing")
        awaited = [code for code, _ in itertools.groupby(awaiting)]
        after_start = awaited[awaited.index("start") :]
        assert after_start[:3] == ["start", "plan", "nothing"]  # it then awaits its first trajectory
        assert "under way" in casmo("start").stderr
        assert casmo("pause").returncode == 0
        until(lambda: statuses[-1].state == "paused")
        paused = statuses[-1]
        until(lambda: statuses[-1].elapsed_s > paused.elapsed_s + 5)
        assert (statuses[-1].state, statuses[-1].visited) == ("paused", paused.visited)
        assert casmo("resume").returncode == 0
        until(lambda: statuses[-1].visited > paused.visited)
        followed = casmo("home", "--follow")
        assert "aborted: results are in" in followed.stdout
        assert demo.wait(240) == 1
    result = read_result(tmp_path)
    assert (result["reason"], result["landed"]) == ("operator_home", True)
    assert result["simulation"]["from_home_m"] < 0.3
    assert json.loads((tmp_path / "out" / "plan.json").read_text())["route"][0]["x"] == pytest.approx(1.5)
    # Our own localiser would have found the click to be wrong.
    assert result["simulation"]["position_error_m"]["rms"] == pytest.approx(0.3, abs=0.05)


def test_plan_service_then_action_feedback_and_cancel(tmp_path, ros):
    node, until = ros
    statuses, feedback, trees = watch_status(node), [], []
    with running_demo(tmp_path, mission__autostart=False, localiser__enabled=False):
        until(lambda: statuses[-1].detail == "ready")
        assert ask(node, until, (3.8, 2.6, 1)).error_code == srv.Plan.Response.START_BLOCKED
        assert ask(node, until, START, budget_s=0.5).error_code == srv.Plan.Response.BUDGET_TOO_SMALL
        assert ask(node, until, (math.nan, 0, 0)).error_code == srv.Plan.Response.BAD_INPUT
        planned = ask(node, until, START, budget_s=60.0)
        assert planned.error_code == 0
        assert 0 < planned.plan.cost_s <= 60
        node.create_subscription(msg.SubgoalTree, names.TREE, trees.append, LATCHED)  # late, so it must be latched
        assert until(lambda: trees)[0].tree == planned.plan.tree

        client = ActionClient(node, Search, names.SEARCH)
        until(client.server_is_ready)
        sent = client.send_goal_async(Search.Goal(budget_s=900.0), lambda news: feedback.append(news.feedback.status))
        until(lambda: feedback and feedback[-1].visited)
        ended = sent.result().get_result_async()
        sent.result().cancel_goal_async()
        until(ended.done)
        client.destroy()
    result = ended.result().result
    assert (result.outcome, result.reason, result.landed) == ("aborted", "cancelled", True)
    assert ended.result().status == 5  # canceled
    assert feedback[-1].budget_s == 900


def test_the_planner_names_a_bad_map_and_nothing_reachable(tmp_path, ros):
    from support.flights import small_room

    from casmo_ros.maps import save_map

    node, until = ros
    save_map(small_room(), tmp_path / "room.npz")
    (tmp_path / "far.csv").write_text("x,y,z,yaw\n50,50,1,0\n")
    cases = {"BAD_MAP": "map.path:=nowhere.npz", "NOTHING_REACHABLE": f"planner.subgoals:={tmp_path}/far.csv"}
    for error, parameter in cases.items():
        command = [sys.executable, "-m", "casmo_ros.nodes.planner", "--ros-args", "-r", f"casmo/plan:={error}"]
        planner = subprocess.Popen([*command, "-p", f"map.path:={tmp_path}/room.npz", "-p", parameter])
        try:
            client = node.create_client(srv.Plan, error)
            until(client.service_is_ready)
            answer = client.call_async(srv.Plan.Request(start=to_point(START)))
            until(answer.done)
            assert answer.result().error_code == getattr(srv.Plan.Response, error)
        finally:
            planner.terminate()
            planner.wait()


def test_a_node_refuses_a_misspelt_parameter(ros_domain):
    command = [sys.executable, "-m", "casmo_ros.nodes.executor", "--ros-args", "-p", "vehicle.sped_m_s:=1.0"]
    node = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (node.returncode, "Did you mean vehicle.speed_m_s" in node.stderr) == (2, True)


def test_a_command_says_when_no_executor_runs(ros_domain):
    command = casmo("land", "--timeout", 0.5)
    assert (command.returncode, "no executor offers casmo/land" in command.stderr) == (2, True)
