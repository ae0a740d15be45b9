"""Where a scenario's `control` does not fit its own motion or its own `simulation`."""

from collections.abc import Iterator

import numpy as np

from bpe_formation.core.motion import Motion
from bpe_formation.flight.control.obstacle_tracker import EARLY_MARGIN
from bpe_formation.scenario.model import Scenario

from .envelope import closest_approach, peaks, planned_clearance
from .formation import Formation
from .graphs import has_landmarks, simplified
from .line_up import line_up_cautions
from .lost_edges import lost_edge_cautions, lost_edges


def cautions(scenario: Scenario, motion: Motion) -> list[str]:
    agents = scenario.distinct_agents()
    found = [*_against_motion(scenario, motion, agents), *_against_world(scenario, agents)]
    found += lost_edge_cautions(scenario, lost_edges(scenario, motion))
    if (files := scenario.motion_spec.files) and motion is files.motion:
        found += files.cautions()
    return found + line_up_cautions(scenario, motion)


def _against_motion(scenario: Scenario, motion: Motion, agents: list[int]) -> Iterator[str]:
    controls = [scenario.control_of(k) for k in agents]
    speed = min(control.max_speed or np.inf for control in controls)
    accel = min(control.max_accel or np.inf for control in controls)
    if min(speed, accel) < np.inf:
        most = peaks(motion, scenario.duration, scenario.motion_spec.ramp)
        if most[0] > speed:
            yield f"the motion reaches {most[0]:.3g} m/s, and max_speed is {speed:g}."
        if most[1] > accel:
            yield f"the motion reaches {most[1]:.3g} m/s^2, and max_accel is {accel:g}."
    # The planner keeps a mission inside.
    if not scenario.mission and (clearance := planned_clearance(scenario, motion)) < 0:
        yield f"the motion itself leaves the room, by up to {-clearance:.3g} m."
    if distance := max(control.safety_distance or 0.0 for control in controls):
        flown = Formation(scenario.graph, motion, scenario.duration, scenario.duration)
        if (closest := closest_approach(flown)[0]).distance < EARLY_MARGIN * distance:
            yield (
                f"{scenario.names[closest.first]} and {scenario.names[closest.second]} are asked "
                f"to come within {closest.distance:.3g} m, so keeping the safety_distance of "
                f"{distance:g} m will bend the formation."
            )


def _against_world(scenario: Scenario, agents: list[int]) -> Iterator[str]:
    kits = [(scenario.control_of(k), scenario.sensor_of(k), scenario.vehicle_of(k)) for k in agents]
    if any(s.noise_deg and not c.bearing_noise_deg for c, s, _ in kits):
        yield "bearings are noisy and control.bearing_noise_deg is not set: the shape will swell."
    if any(s.outliers and c.bearing_noise_deg is None for c, s, _ in kits):
        yield "outliers are rejected only with control.bearing_noise_deg set, if only to 0."
    turned = (
        (s.yaw_error_deg or s.yaw_spread_deg or v.frame_yaw_deg) and not c.calibration
        for c, s, v in kits
    )
    if any(turned) and not scenario.calibrates:
        yield "headings are wrong and control.calibrate is not set: the shape will bend."
    if any(s.rate_hz and 1 / s.rate_hz > c.bearing_timeout for c, s, _ in kits):
        yield "a sensor is slower than control.bearing_timeout: its bearings will time out."
    slow = [c for c, _, v in kits if v.model == "rotorpy" or (v.model == "lag" and v.lag)]
    if any(not control.compensate_lag for control in slow):
        yield "vehicles lag and control.compensate_lag is not set: the shape will bend."
    pushed = any(any(v.wind or ()) or any(v.velocity_bias or ()) for _, _, v in kits)
    if pushed and not (scenario.leaders or has_landmarks(simplified(scenario.graph))):
        yield "there is wind or a velocity bias and no leader: the swarm may drift without bound."
