"""The quadrotor that both autopilots fly, sized from the settings. It needs no mesh."""

from __future__ import annotations

import math
from typing import Mapping
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from casmo_ros.files import config_path
from casmo_ros.settings import Settings
from casmo_ros.sim.airframe import VELOCITY_GAIN
from casmo_ros.sim.figures import Shape
from casmo_ros.sim.gazebo.elements import add, add_shape
from casmo_ros.sim.sensors import DEPTH_RANGE_M, SMALL_WIDTH, lens_of, small_rate_hz
from casmo_ros.sim.world import BODY_HALF_HEIGHT_M

MODEL = "casmo_x500"  # px4.env files name it
_TOPIC_ROOT = "/casmo"  # as in vehicle.sdf
MASS_KG = 1.5
_ROTOR_KG = 0.01
_BELLY_M = 0.02  # the body's disc reaches this far under its origin, and the legs the rest of the way
# Forward, left and the turning direction, in the order of PX4's airframe 4001.
_ROTORS = ((1, -1, "ccw"), (-1, 1, "ccw"), (1, 1, "cw"), (-1, -1, "cw"))
_PROPELLER_SHARE = 0.4  # of the body's radius
# These three suit the gains of PX4's x500 airframe, at any size.
_HOVER_RAD_S = 660.0
_MASS_ARM_PER_INERTIA = 15.0
_YAW_MOMENT_PER_ARM = 0.092
_THRUST_CONSTANT = MASS_KG * 9.8 / len(_ROTORS) / _HOVER_RAD_S**2
_ROTOR_DRAG = 6e-5
ROTOR_DRAG_PER_S = _ROTOR_DRAG * _HOVER_RAD_S * len(_ROTORS) / MASS_KG
_TILT_RAD_S, _TILT_DAMPING = 10.0, 0.9
_DARK = (0.15, 0.15, 0.17)


def model_name(vehicle: int) -> str:
    """Of a team's vehicle, counted from 0. The first is named as a lone one."""
    return f"{MODEL}_{vehicle + 1}" if vehicle else MODEL


def topic_root(vehicle: int) -> str:
    return f"{_TOPIC_ROOT}_{vehicle + 1}" if vehicle else _TOPIC_ROOT


def leg_height_m(settings: Settings) -> float:
    """From the body's origin down to its feet."""
    return max(settings.flight.rest_height_m, 2 * _BELLY_M)


def vehicle_model(settings: Settings, report_s: float, for_px4: bool, vehicle: int = 0) -> Element:
    """PX4 turns the rotors itself. For the built-in autopilot, Gazebo's velocity controller does."""
    model = ElementTree.parse(config_path("gazebo/vehicle.sdf")).getroot()[0]
    model.set("name", model_name(vehicle))
    for element in model.iter():
        if element.text and element.tag.endswith("topic"):
            element.text = element.text.replace(_TOPIC_ROOT, topic_root(vehicle))
    (body,) = model.findall("link")
    radius_m = settings.vehicle.radius_m
    arm_m = radius_m * (1 - _PROPELLER_SHARE) / math.sqrt(2)  # along x, and along y
    inertia = MASS_KG * arm_m / _MASS_ARM_PER_INERTIA * np.array([1.0, 1.0, 1.85])
    _add_mass(body, MASS_KG - len(_ROTORS) * _ROTOR_KG, inertia)
    _add_hull(body, radius_m, arm_m, leg_height_m(settings))
    _set_camera(body, "rgbd", settings, settings.sim.image_width, settings.sim.frame_rate_hz)
    _set_camera(body, "small_depth", settings, SMALL_WIDTH, small_rate_hz(settings))
    add(model, "plugin/odom_publish_frequency", 1 / report_s)
    for number in range(len(_ROTORS)):
        _add_rotor(model, number, arm_m, radius_m * _PROPELLER_SHARE)
    if not for_px4:
        _add_controller(model, arm_m, inertia, topic_root(vehicle))
        for sensor in body.findall("sensor[@type='imu']") + body.findall("sensor[@type='air_pressure']"):
            body.remove(sensor)
    return model


def _add_mass(link: Element, mass_kg: float, inertia: np.ndarray) -> None:
    add(link, "inertial/mass", mass_kg)
    for axis, moment in zip(("ixx", "iyy", "izz"), inertia):
        add(link, f"inertial/inertia/{axis}", moment)


def _add_hull(body: Element, radius_m: float, arm_m: float, leg_m: float) -> None:
    def upright(kind: str, half_sizes: tuple[float, ...], x: float, y: float, low_z: float, high_z: float) -> Shape:
        return Shape(
            kind, (*half_sizes, (high_z - low_z) / 2), np.array([x, y, (low_z + high_z) / 2]), np.eye(3), _DARK
        )

    add_shape(body, "collision", "disc", upright("cylinder", (radius_m,), 0, 0, -_BELLY_M, BODY_HALF_HEIGHT_M))
    add_shape(body, "collision", "legs", upright("box", (arm_m, arm_m), 0, 0, -leg_m, -_BELLY_M))
    add_shape(body, "visual", "frame", upright("box", (arm_m, arm_m), 0, 0, -_BELLY_M, _BELLY_M))
    for number, (forward, left, _) in enumerate(_ROTORS):
        post = upright("box", (0.01, 0.01), forward * arm_m, left * arm_m, -leg_m, BODY_HALF_HEIGHT_M / 2)
        add_shape(body, "visual", f"post_{number}", post)


def _set_camera(body: Element, name: str, settings: Settings, width: int, rate_hz: float) -> None:
    camera, lens = settings.camera, lens_of(settings, width).intrinsics
    (sensor,) = body.findall(f"sensor[@name='{name}']")
    add(sensor, "pose", *camera.position, 0, math.radians(camera.pitch_down_deg), 0)
    add(sensor, "update_rate", rate_hz)
    add(sensor, "camera/horizontal_fov", math.radians(camera.horizontal_fov_deg))
    add(sensor, "camera/image/width", lens.width)
    add(sensor, "camera/image/height", lens.height)
    # As on a well-mounted camera, no propeller is in view.
    add(sensor, "camera/clip/near", max(DEPTH_RANGE_M[0], settings.vehicle.radius_m - camera.position[0]))


def _add_rotor(model: Element, number: int, arm_m: float, blade_m: float) -> None:
    forward, left, direction = _ROTORS[number]
    name = f"rotor_{number}"
    rotor = SubElement(model, "link", name=name)
    add(rotor, "pose", forward * arm_m, left * arm_m, BODY_HALF_HEIGHT_M / 2, 0, 0, 0)
    _add_mass(rotor, _ROTOR_KG, _ROTOR_KG * blade_m**2 / 6 * np.array([0.51, 0.51, 1.0]))
    add_shape(rotor, "visual", "blade", Shape("box", (blade_m, 0.01, 0.002), np.zeros(3), np.eye(3), (0.8, 0.3, 0.1)))
    joint = SubElement(model, "joint", name=f"{name}_joint", type="revolute")
    _fill(joint, {"parent": "base_link", "child": name, "axis/xyz": "0 0 1"})
    motor = {
        "jointName": f"{name}_joint",
        "linkName": name,
        "turningDirection": direction,
        "timeConstantUp": 0.0125,
        "timeConstantDown": 0.025,
        "maxRotVelocity": 1000,
        "motorConstant": _THRUST_CONSTANT,
        "momentConstant": _YAW_MOMENT_PER_ARM * arm_m,
        "commandSubTopic": "command/motor_speed",
        "robotNamespace": model.get("name"),
        "actuator_number": number,
        "rotorDragCoefficient": _ROTOR_DRAG,
        "rollingMomentCoefficient": 1e-6,
        "rotorVelocitySlowdownSim": 10,
        "motorType": "velocity",
    }
    _fill(_plugin(model, "multicopter-motor-model", "MulticopterMotorModel"), motor)


def _add_controller(model: Element, arm_m: float, inertia: np.ndarray, root: str) -> None:
    """Its gains give the response that the built-in airframe copies from PX4."""
    controller = _plugin(model, "multicopter-control", "MulticopterVelocityControl")
    topics = {"robotNamespace": root.lstrip("/"), "commandSubTopic": "twist", "enableSubTopic": "enable"}
    _fill(controller, {**topics, "comLinkName": "base_link"})
    add(controller, "velocityGain", *MASS_KG * VELOCITY_GAIN[:3])
    add(controller, "attitudeGain", *inertia * _TILT_RAD_S**2)
    add(controller, "angularRateGain", *inertia[:2] * 2 * _TILT_DAMPING * _TILT_RAD_S, inertia[2] * VELOCITY_GAIN[3])
    add(controller, "maximumLinearAcceleration", 3, 3, 3)
    for number, (_, _, direction) in enumerate(_ROTORS):
        rotor = {
            "jointName": f"rotor_{number}_joint",
            "forceConstant": _THRUST_CONSTANT,
            "momentConstant": _YAW_MOMENT_PER_ARM * arm_m,
            "direction": 1 if direction == "ccw" else -1,
        }
        _fill(SubElement(add(controller, "rotorConfiguration"), "rotor"), rotor)


def _plugin(model: Element, library: str, system: str) -> Element:
    return SubElement(model, "plugin", filename=f"gz-sim-{library}-system", name=f"gz::sim::systems::{system}")


def _fill(parent: Element, values: Mapping[str, object]) -> None:
    for path, value in values.items():
        add(parent, path, str(value))
