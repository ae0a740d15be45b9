"""The parts of a world: a quadrotor, its cameras and its marker, all from simple shapes."""

import math
from collections.abc import Iterator, Sequence
from typing import Any
from xml.etree.ElementTree import Element

from bpe_formation.core.markers import BALL, colour
from bpe_formation.core.units import SECOND

from . import layout
from .layout import Imager
from .sdf import element, named, paint, system

CUBE = 0.25  # m, the edge of the cube that carries a tag, with its white margin
# Gazebo raises each draw to the power 2.1. This gives about 3 levels of 255 on a grey wall.
IMAGE_NOISE = 0.1
EVERYTHING = 2**20 - 1  # A camera sees the visuals that share a bit with its mask.
DARK = paint(0.12, 0.12, 0.12)
_ARM = 0.15  # m from the centre to each rotor, along x and along y
_ROTORS = ((1, -1, "ccw"), (-1, 1, "ccw"), (1, 1, "cw"), (-1, -1, "cw"))
_THRUST, _TORQUE = 8.5e-6, 0.016  # N for (rad/s)^2, and N m for each N
# The velocity controller has no integral term, so more drag would leave it short of its setpoint.
_ROTOR_DRAG = 1e-5  # N for each m/s and rad/s


def texture_name(family: str, number: int) -> str:
    return f"{family}_{number}.png"


def marker(
    kind: str, codes: Sequence[int], radius: float, flags: int = EVERYTHING
) -> Iterator[Element]:
    """A ball, or a cube whose sides show the tags in turn. Either is at its link's origin."""
    if kind == BALL:
        material = paint(*colour(codes[0]))
        yield _visual("ball", (0, 0, 0), {"sphere": {"radius": radius}}, material, flags)
        return
    yield _visual("cube", (0, 0, 0), {"box": {"size": [0.99 * CUBE] * 3}}, paint(1, 1, 1), flags)
    side = {"plane": {"normal": (0, 0, 1), "size": (CUBE, CUBE)}}
    for k in range(4 if codes else 0):
        yaw = k * math.pi / 2
        pose = (
            CUBE / 2 * math.cos(yaw),
            CUBE / 2 * math.sin(yaw),
            0,
            math.pi / 2,
            0,
            yaw + math.pi / 2,
        )
        material = paint(1, 1, 1, texture=texture_name(kind, codes[k % len(codes)]))
        yield _visual(f"tag{k}", pose, side, material, flags)


def camera(imager: Imager, mask: int = EVERYTHING, noise: float = IMAGE_NOISE) -> Element:
    width, height = imager.size
    # Gazebo cuts the period down to whole milliseconds, so it must not be short by a rounding.
    rate = SECOND / (imager.period + 0.4)
    lens: dict[str, Any] = {
        "horizontal_fov": imager.fov,
        "image": {
            "width": width,
            "height": height,
            "format": "L8" if imager.grey else "R8G8B8",
            "anti_aliasing": 4 if imager.smooth else 0,
        },
        "clip": {"near": 0.05, "far": 200},
        "visibility_mask": mask,
        "camera_info_topic": imager.info_topic,
    }
    if noise:
        lens["noise"] = {"type": "gaussian", "mean": 0, "stddev": noise}
    return element(
        "sensor",
        {"name": imager.prefix.rpartition("/")[2], "type": "camera"},
        pose=imager.pose,
        topic=imager.image_topic,
        update_rate=repr(rate),
        camera=lens,
    )


def quadrotor(
    name: str,
    pose: Sequence[float],
    payload: Sequence[Element],
    half_height: float,
    flags: int,
    step: int,
) -> Element:
    """Of 1 kg, under Gazebo's own velocity controller, which lags by about 0.25 s.

    `payload` hangs at its centre, below the frame. It reports its odometry every `step` ns.
    """
    bar = {"box": {"size": (2 * math.sqrt(2) * _ARM, 0.02, 0.01)}}
    foot = {"cylinder": {"radius": 0.06, "length": 0.005}}
    body = named(
        "link",
        "body",
        named("collision", "body", geometry={"box": {"size": (CUBE, CUBE, 2 * half_height)}}),
        *(
            _visual(f"arms{k}", (0, 0, half_height, 0, 0, turn), bar, DARK, flags)
            for k, turn in enumerate((math.pi / 4, -math.pi / 4))
        ),
        _visual("foot", (0, 0, 0.003 - half_height), foot, DARK, flags),
        *payload,
        inertial=_inertial(0.98, 0.01, 0.018),
    )
    rotors = [
        part
        for k, (x, y, turning) in enumerate(_ROTORS)
        for part in _rotor(name, k, (x * _ARM, y * _ARM, half_height + 0.012), turning, flags)
    ]
    odometry = system(
        "OdometryPublisher",
        dimensions=3,
        odom_frame="odom",
        robot_base_frame=f"{name}/base_link",
        odom_topic=layout.odometry_topic(name),
        tf_topic=f"/{name}/tf",
        odom_publish_frequency=1.0001 * SECOND / step,
    )
    return named(
        "model", layout.model_name(name), body, *rotors, _controller(name), odometry, pose=pose
    )


def pose_publisher(step: int) -> Element:
    """What motion capture would give, for ros_gz_bridge."""
    return system(
        "PosePublisher",
        publish_model_pose=True,
        publish_link_pose=False,
        publish_nested_model_pose=True,  # Before Ionic, the model's own pose needs it too.
        update_frequency=1.0001 * SECOND / step,
    )


def _rotor(
    name: str, k: int, place: Sequence[float], turning: str, flags: int
) -> Iterator[Element]:
    link, joint = f"rotor{k}", f"rotor{k}_joint"
    blade = _visual("blade", (0, 0, 0), {"box": {"size": (0.2, 0.02, 0.004)}}, DARK, flags)
    yield named("link", link, blade, pose=(*place, 0, 0, 0), inertial=_inertial(0.005, 1e-5, 2e-5))
    yield element(
        "joint",
        {"name": joint, "type": "revolute"},
        parent="body",
        child=link,
        axis={"xyz": (0, 0, 1)},
    )
    yield system(
        "MulticopterMotorModel",
        robotNamespace=name,
        jointName=joint,
        linkName=link,
        turningDirection=turning,
        actuator_number=k,
        commandSubTopic="motor_speeds",
        motorType="velocity",
        timeConstantUp=0.0125,
        timeConstantDown=0.025,
        maxRotVelocity=1000,
        motorConstant=_THRUST,
        momentConstant=_TORQUE,
        rotorDragCoefficient=_ROTOR_DRAG,
        rollingMomentCoefficient=0,
        rotorVelocitySlowdownSim=10,
    )


def _controller(name: str) -> Element:
    rotors = (
        element(
            "rotor",
            jointName=f"rotor{k}_joint",
            forceConstant=_THRUST,
            momentConstant=_TORQUE,
            direction=1 if turning == "ccw" else -1,
        )
        for k, (_, _, turning) in enumerate(_ROTORS)
    )
    return system(
        "MulticopterVelocityControl",
        element("rotorConfiguration", {}, *rotors),
        robotNamespace=name,
        commandSubTopic=layout.twist_topic(name).rpartition("/")[2],
        comLinkName="body",
        velocityGain=(4, 4, 4),
        attitudeGain=(2.5, 2.5, 0.15),
        angularRateGain=(0.26, 0.26, 0.1),
        maximumLinearAcceleration=(5, 5, 5),
    )


def _inertial(mass: float, across: float, about_z: float) -> dict[str, Any]:
    return {"mass": mass, "inertia": {"ixx": across, "iyy": across, "izz": about_z}}


def _visual(
    name: str, pose: Sequence[float], geometry: dict[str, Any], material: dict[str, Any], flags: int
) -> Element:
    """`pose` may leave out its angles."""
    pose = (*pose, 0, 0, 0)[:6]
    return named(
        "visual", name, pose=pose, geometry=geometry, material=material, visibility_flags=flags
    )
