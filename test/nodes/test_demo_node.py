import pytest

pytestmark = pytest.mark.ros


@pytest.mark.parametrize("namespace", ["/", "/drone1"])
def test_the_demo_outwaits_a_planner_that_compiles_but_not_one_that_is_gone(
    namespace, ros_domain, monkeypatch, tmp_path, capsys
):
    import rclpy
    from support.node_process import Peer

    from casmo_ros.nodes import demo

    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path))
    monkeypatch.setattr(demo, "_TELL_EVERY_S", 0.0)
    rclpy.init(args=["--ros-args", "-r", f"__ns:={namespace}", "-p", "mission.autostart:=true"])
    planner, node = rclpy.create_node("planner"), demo.DemoNode()  # the planner offers no service yet
    try:
        peer = Peer(node)
        peer.wait_for(lambda: "loading the planner" in capsys.readouterr().out)
        monkeypatch.setattr(demo, "_START_UP_S", 0.0)
        peer.wait_for(lambda: "loading the planner" in capsys.readouterr().out or node.exit_code)
        assert node.exit_code is None
        planner.destroy_node()
        peer.wait_for(lambda: node.exit_code)
        assert "the search could not start: the executor has not started" in capsys.readouterr().err
    finally:
        node.close()
        node.destroy_node()
        rclpy.shutdown()
