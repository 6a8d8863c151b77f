from casmo_ros.sim.pacing import Pacer


def fast_pacer():
    pacer = Pacer(max_speed=10)
    pacer.real_time = False
    return pacer


def test_it_never_runs_faster_than_asked():
    pacer, time_s = fast_pacer(), 0.0
    for millisecond in range(1000):
        time_s += 0.05 * pacer.may_step(time_s, millisecond / 1000)
    assert 9.8 < time_s < 10.3


def test_it_waits_for_a_slow_detector_but_not_for_ever():
    pacer = fast_pacer()
    pacer.detector.answered(0.0)
    pacer.frame_sent(0.5)
    assert pacer.may_step(0.5, 1)
    pacer.frame_sent(1.0)
    assert not pacer.may_step(1.0, 2)
    assert not pacer.may_step(1.0, 15)
    assert pacer.may_step(1.0, 30)


def test_it_waits_for_the_executor_once_it_has_been_heard():
    pacer = fast_pacer()
    assert pacer.may_step(5.0, 1)
    pacer.executor.answered(4.0)
    assert not pacer.may_step(5.05, 2)
    pacer.executor.answered(5.0)
    assert pacer.may_step(5.05, 3)


def test_it_keeps_within_a_step_or_two_of_a_teams_slowest_simulator():
    pacer = fast_pacer()
    pacer.team.answered(1.0)
    assert pacer.may_step(1.05, 1)
    assert not pacer.may_step(1.1, 2)
    assert not pacer.may_step(1.1, 60)  # that one may be waiting for its own detector
