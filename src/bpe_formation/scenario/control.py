"""The section `control`: what agents are told."""

import math
from dataclasses import dataclass, replace

from bpe_formation.core.calibration import KEYS
from bpe_formation.core.cameras import Camera

from .fields import Field, Values, key

MAX_NOISE_DEG = 20.0  # beyond it the expansion behind the bias is no longer good
VELOCITY_SCALES = 0.5, 2.0
_LONGEST_ARM = 2.0  # m from a vehicle's centre to its camera; more is in another unit


def _read_cameras(field: Field, d: int) -> tuple[Camera, ...]:
    if d > 3:
        raise field.error(f"a camera cannot look into {d} dimensions. Remove it.")
    example = "a list, such as [{fov_deg: [90, 70], rpy_deg: [0, 0, 45]}]"
    return tuple(_camera(item) for item in field.items(example))


def _camera(field: Field) -> Camera:
    keys = field.section("rpy_deg", "position", required={"fov_deg": "[90, 70]"})
    fov = keys["fov_deg"]
    if isinstance(fov.value.content, list):
        across, up = fov.items("one angle, or two: [across, up]", 2)
        angles = across.positive(360), up.positive(180)
    else:
        angles = fov.positive(360), min(fov.positive(), 180.0)
    camera = Camera(angles)
    if "rpy_deg" in keys:
        turns = keys["rpy_deg"].items("three angles: [roll, pitch, yaw]", 3)
        camera = replace(camera, rpy_deg=tuple(turn.number(-360, 360) for turn in turns))
    if "position" in keys:
        parts = keys["position"].items("three lengths in m: [forward, left, up]", 3)
        position = tuple(part.number(-_LONGEST_ARM, _LONGEST_ARM) for part in parts)
        camera = replace(camera, position=position if any(position) else None)
    return camera


def _read_calibration(field: Field, d: int) -> Values:
    keys = field.section(*KEYS)
    values: Values = {key: keys[key].number(-180, 180) for key in KEYS[:2] if key in keys}
    if "velocity_scale" in keys:
        values["velocity_scale"] = keys["velocity_scale"].number(*VELOCITY_SCALES)
    if "velocity_bias" in keys:
        values["velocity_bias"] = keys["velocity_bias"].vector(d)
    return values


@dataclass(frozen=True)
class Control:
    bearing_timeout: float = key(1.0, Field.positive)
    bearing_noise_deg: float | None = key(None, Field.number, 0, MAX_NOISE_DEG)
    compensate_lag: bool = key(False, Field.switch)
    hold_height: bool = key(False, Field.switch)
    leader_gain: float = key(5.0, Field.positive)
    max_speed: float | None = key(None, Field.positive)
    max_accel: float | None = key(None, Field.positive)
    safety_distance: float | None = key(None, Field.positive)
    vertical_distance: float | None = key(None, Field.positive)
    body_radius: float = key(0.1, Field.positive)
    cameras: tuple[Camera, ...] = key((), _read_cameras, needs="d")
    max_yaw_rate: float = key(1.5, Field.number, 0)
    plausibility: bool = key(True, Field.switch)
    max_bearing_error_deg: float | None = key(None, Field.positive, 180)
    calibrate: bool = key(False, Field.switch)
    calibration: Values | None = key(None, _read_calibration, needs="d")


def nearby_reach(control: Control) -> float:
    """How far avoidance must see. Two agents that meet head-on at full speed must both stop."""
    clear = control.vertical_distance or control.safety_distance or 0.0
    return 10 * clear + (control.max_speed or 0.0) ** 2 / (control.max_accel or math.inf)


def read_control(field: Field | None, d: int) -> Values:
    if field is None:
        return {}
    values = field.values(Control, d=d)
    for name in ("hold_height", "vertical_distance"):
        if values.get(name) and d != 3:
            raise field.error(f"{name} needs a height, but the points have {d} coordinates.")
    return values


def check_control(control: Control, field: Field) -> None:
    """What holds between the keys, once an agent's overrides are in."""
    distance, vertical = control.safety_distance, control.vertical_distance
    if vertical and not (distance and distance <= vertical):
        raise field.error(
            f"vertical_distance is {vertical:g}, and needs a safety_distance of at most that."
        )
    if distance and distance <= control.body_radius:
        raise field.error(
            f"safety_distance is {distance:g}, between centres, but body_radius is "
            f"{control.body_radius:g}. Raise the first or lower the second."
        )
