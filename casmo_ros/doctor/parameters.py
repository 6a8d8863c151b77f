"""PX4's parameters against what indoor flight needs."""

from __future__ import annotations

from typing import Callable, NamedTuple

from casmo_ros.autopilots.px4.firmware import OLDEST_SAFE
from casmo_ros.doctor.finding import FAIL, OK, WARN, Finding
from casmo_ros.px4_parameters import indoor_parameters
from casmo_ros.settings import Settings

_CHECK = "parameters"
_BY_VERSION = ("COM_RC_OVERRIDE", "MAN_OVERRIDE_SPD")  # PX4 1.18 replaced the first with the second
_VERTICAL = ("MPC_Z_VEL_MAX_UP", "MPC_Z_VEL_MAX_DN")
_PX4_DEFAULTS = {"MAN_OVERRIDE_SPD": 1.0, "COM_RCL_EXCEPT": 0}  # which indoor.params leaves alone
_MOST_UNANSWERED = 3  # each takes seconds
_HEADROOM_M_S, _LEAST_HEADROOM_M_S = 0.5, 0.25  # PX4 limits the sum of our velocity and its own correction


class _Rule(NamedTuple):
    name: str
    level: str
    consequence: str
    accepts: Callable[[float], bool] | None = None  # None accepts only the recommended value


def _rules(settings: Settings) -> list[_Rule]:
    """The first rule that a parameter breaks is the one reported."""
    speed, silence_s = settings.vehicle.speed_m_s, settings.flight.link_timeout_s
    no_takeover = "moving a stick would not take over"
    ours = f"vehicle.speed_m_s ({speed:g})"
    return [
        _Rule("EKF2_EV_CTRL", FAIL, "PX4 ignores the tracker's position or heading", lambda bits: int(bits) & 9 == 9),
        _Rule("EKF2_HGT_REF", WARN, "height does not follow the tracker"),
        _Rule("EKF2_GPS_CTRL", WARN, "a poor indoor GPS fix could pull the position away"),
        _Rule("EKF2_MAG_TYPE", WARN, "steel and wiring would disturb the heading"),
        _Rule("SYS_HAS_GPS", WARN, "PX4 expects a GPS"),
        _Rule("SYS_HAS_MAG", WARN, "PX4 expects a compass, and may refuse to arm indoors"),
        *(_Rule(f"EKF2_EV_POS_{axis}", WARN, "the tracker's mount would count twice") for axis in "XYZ"),
        _Rule("COM_OBL_RC_ACT", FAIL, "a lost link would not end safely indoors", lambda act: act in (0, 1, 2, 4)),
        _Rule("COM_OBL_RC_ACT", WARN, "a lost link leaves the landing to the pilot"),
        _Rule("COM_OF_LOSS_T", FAIL, "not over flight.link_timeout_s, so PX4 gives up first", lambda s: s > silence_s),
        _Rule("COM_OF_LOSS_T", WARN, "a lost link is noticed late", lambda s: s <= silence_s + 2),
        _Rule("NAV_RCL_ACT", WARN, "losing the transmitter does not land the drone"),
        _Rule("COM_RCL_EXCEPT", WARN, "PX4 flies on without a transmitter", lambda bits: not int(bits) & 4),
        _Rule("COM_LOW_BAT_ACT", WARN, "PX4 does not land on an empty battery"),
        _Rule("COM_RC_OVERRIDE", FAIL, no_takeover, lambda bits: bool(int(bits) & 2)),
        _Rule("MAN_OVERRIDE_SPD", FAIL, no_takeover, lambda threshold: threshold >= 0),
        _Rule("MPC_XY_VEL_MAX", FAIL, f"not over {ours}, so the drone falls behind", lambda limit: limit > speed),
        _Rule("MPC_XY_VEL_MAX", WARN, f"too near {ours} to catch up", lambda top: top >= speed + _LEAST_HEADROOM_M_S),
        _Rule("MPC_XY_VEL_MAX", WARN, "a bad pose could be chased at that speed", lambda limit: limit <= speed + 2),
        *(_Rule(name, WARN, f"under {ours}, so steep legs lag", lambda limit: limit >= speed) for name in _VERTICAL),
    ]


def check_parameters(read: Callable[[str, type], float | None], settings: Settings) -> list[Finding]:
    """`read` gives a parameter by its name and type, or None if the autopilot does not."""
    recommended = {**_PX4_DEFAULTS, **indoor_parameters()}
    for name, least in (
        ("MPC_XY_VEL_MAX", settings.vehicle.speed_m_s + _HEADROOM_M_S),
        *((name, settings.vehicle.speed_m_s) for name in _VERTICAL),
        ("COM_OF_LOSS_T", settings.flight.link_timeout_s + 0.2),
    ):
        recommended[name] = max(recommended[name], least)
    rules = _rules(settings)
    values: dict[str, float] = {}
    unanswered = []
    for name in dict.fromkeys(rule.name for rule in rules):
        value = read(name, type(recommended[name]))
        if value is not None:
            values[name] = round(value, 5)  # in 32 bits, 1.3 is under 1.3
        elif name not in _BY_VERSION:
            unanswered.append(name)
        if len(unanswered) == _MOST_UNANSWERED:
            break

    broken: dict[str, Finding] = {}
    for name, level, consequence, accepts in rules:
        if name in values and not (accepts(values[name]) if accepts else values[name] == recommended[name]):
            message = f"{name} is {values[name]:g}: {consequence}. Set it to {recommended[name]:g}."
            broken.setdefault(name, Finding(_CHECK, level, message))
    findings = list(broken.values())
    if unanswered:
        remedy = f"Use PX4 {OLDEST_SAFE} or later, and check the link."
        message = f"the autopilot did not give {', '.join(unanswered)}. {remedy}"
        findings.append(Finding(_CHECK, FAIL, message))
    return findings or [Finding(_CHECK, OK, f"{len(values)} suit indoor flight")]
