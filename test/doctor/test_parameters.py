import re

import numpy as np
import pytest

from casmo_ros.doctor.parameters import check_parameters
from casmo_ros.px4_parameters import indoor_parameters, sitl_parameters
from casmo_ros.settings import Settings

INDOOR = {"COM_RCL_EXCEPT": 0, **indoor_parameters()}


def check(held, settings=None):
    return check_parameters(lambda name, _type: held.get(name), settings or Settings())


def test_the_shipped_file_passes_on_old_and_new_px4():
    newer = {name: value for name, value in INDOOR.items() if name != "COM_RC_OVERRIDE"}
    for held in (INDOOR, {**newer, "MAN_OVERRIDE_SPD": 1.0}):
        assert [finding.level for finding in check(held)] == ["ok"]


def test_what_only_a_simulation_may_do_stays_out_of_the_drones_file():
    only_sitl = sitl_parameters().keys() - indoor_parameters().keys()
    assert {"COM_RCL_EXCEPT", "NAV_DLL_ACT"} <= only_sitl
    assert not [name for name in indoor_parameters() if name.startswith(("SIM_", "CBRK_", "COM_RC_IN"))]
    assert "without a transmitter" in check(sitl_parameters())[0].message


@pytest.mark.parametrize(
    ("name", "value", "level"),
    [
        ("EKF2_EV_CTRL", 0, "fail"),
        ("EKF2_EV_CTRL", 7, "fail"),  # no heading
        ("EKF2_EV_POS_X", 0.1, "warn"),
        ("EKF2_GPS_CTRL", 7, "warn"),
        ("COM_OBL_RC_ACT", 0, "warn"),
        ("COM_OBL_RC_ACT", 3, "fail"),
        ("COM_OF_LOSS_T", 0.5, "fail"),
        ("COM_OF_LOSS_T", 30.0, "warn"),
        ("COM_RC_OVERRIDE", 1, "fail"),
        ("MAN_OVERRIDE_SPD", -1.0, "fail"),
        ("MPC_XY_VEL_MAX", 12.0, "warn"),
    ],
)
def test_a_bad_value_is_reported_once_and_its_remedy_works(name, value, level):
    (finding,) = check({**INDOOR, name: value})
    assert finding.level == level and finding.message.startswith(name)
    remedy = float(re.search(r"Set it to (.+)\.$", finding.message)[1])
    assert check({**INDOOR, name: remedy})[0].level == "ok"


@pytest.mark.parametrize(
    ("speed", "limit", "level"), [(0.2, 1.0, "ok"), (1.0, 1.0, "fail"), (1.0, 1.1, "warn"), (1.0, 1.5, "ok")]
)
def test_the_speed_limit_must_leave_room_to_catch_up(speed, limit, level):
    (finding,) = check({**INDOOR, "MPC_XY_VEL_MAX": limit}, Settings().updated({"vehicle.speed_m_s": speed}))
    assert finding.level == level
    assert level == "ok" or ("vehicle.speed_m_s (1)" in finding.message and finding.message.endswith("Set it to 1.5."))


def test_the_shipped_limits_suit_1_m_s_and_the_remedies_for_more_work_in_32_bits():
    assert check(INDOOR, Settings().updated({"vehicle.speed_m_s": 1.0}))[0].level == "ok"
    faster = Settings().updated({"vehicle.speed_m_s": 1.8})
    remedies = {one.message.split()[0]: float(one.message.split()[-1][:-1]) for one in check(INDOOR, faster)}
    assert remedies == {"MPC_XY_VEL_MAX": 2.3, "MPC_Z_VEL_MAX_UP": 1.8, "MPC_Z_VEL_MAX_DN": 1.8}
    held = {name: float(np.float32(value)) for name, value in remedies.items()}
    assert check({**INDOOR, **held}, faster)[0].level == "ok"


def test_a_silent_autopilot_is_not_asked_for_every_parameter():
    asked = []
    (finding,) = check_parameters(lambda name, _type: asked.append(name), Settings())
    assert finding.level == "fail" and len(asked) == 3
