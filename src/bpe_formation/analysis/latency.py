"""The loop with bearings that are as old as the scenario's sensors make them."""

import numpy as np
from scipy import linalg

from bpe_formation.core.bearings import bearing_laplacian
from bpe_formation.core.units import Floats
from bpe_formation.scenario.model import Scenario
from bpe_formation.scenario.simulation import Sensor

from .loop import LinearLoop
from .position_feedback import free_axes
from .rates import Rates

_UP_TO = 75  # agents times dimension
_GROWTH = 1e-6  # 1/s
# exp(-s) = C (s I - A)^-1 B - 1, by Pade's approximation of the third order.
_A = np.array([[-12.0, -60.0, -120.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]])
_B, _C = np.array([[1.0], [0.0], [0.0]]), np.array([[24.0, 0.0, 240.0]])


def _age(scenario: Scenario, sensor: Sensor) -> float:
    """The mean age of a correction, beyond what sampling alone gives."""
    period = 1 / scenario.rate_hz
    frame = max(1 / (sensor.rate_hz or scenario.rate_hz), period)
    gap = frame * (1 + sensor.dropout) / max(1 - sensor.dropout, 1e-9)
    gap = max(gap, frame + 2 * sensor.dropout * sensor.burst)
    # A correction that is older than its timeout is dropped, and does no harm.
    return sensor.latency + max(min(gap, scenario.control.bearing_timeout) - period, 0) / 2


def sensor_delay(scenario: Scenario) -> float:
    """The mean age of a correction at the slowest sensor."""
    sensors = {scenario.sensor, *map(scenario.sensor_of, scenario.sensor_overrides)}
    return max(_age(scenario, sensor) for sensor in sensors)


def delayed_rate(rates: Rates, scenario: Scenario, loop: LinearLoop) -> float | None:
    """The decay rate in 1/s with the scenario's sensors. None unless it is small and steady."""
    if not _can_find(rates):
        return None
    ages = [_age(scenario, scenario.sensor_of(k)) for k in range(len(scenario.names))]
    return _rate_with(np.array(ages), rates, loop)


def delay_margin(rates: Rates, loop: LinearLoop) -> float:
    """How old all bearings may be, in s. A turn makes that less than a still formation's."""
    high = max(rates.delay_margin(loop) - loop.dt / 2, 0.0)

    def grows(age: float) -> bool:
        return _rate_with(np.full(rates.formation.graph.n, age), rates, loop) < -_GROWTH

    if not (_can_find(rates) and rates.formation.period and 0 < high < np.inf):
        return high
    # From below, since a correction that is a whole turn late points the right way again.
    ages = np.linspace(0, 0.98 * high, 7).tolist()
    if not (first := next((k for k, age in enumerate(ages) if grows(age)), None)):
        return high
    low, high = ages[first - 1 : first + 1]
    for _ in range(4):
        middle = (low + high) / 2
        low, high = (low, middle) if grows(middle) else (middle, high)
    return (low + high) / 2


def _can_find(rates: Rates) -> bool:
    return rates.formation.steady and rates.formation.points.size <= _UP_TO


def _rate_with(ages: Floats, rates: Rates, loop: LinearLoop) -> float:
    """The decay rate in 1/s of a steady rotation, with each agent's bearings so old.

    In the turning frame, agent i's correction is R(-tau_i) (L_B y)_i(t - tau_i). So a late
    correction also points the wrong way, which a still formation's delay margin does not show.
    """
    formation = rates.formation
    (n, d), size, spin = formation.points.shape, formation.points.size, formation.spin
    ages = np.maximum(ages + loop.dt / 2, 1e-4)
    laplacian = bearing_laplacian(formation.graph, formation.points).toarray()
    late = linalg.block_diag(*(linalg.expm(-age * spin) for age in ages)) @ laplacian
    speeds, one = np.diag(1 / ages.repeat(d)), np.eye(size)
    turning = np.kron(np.eye(n), -spin)
    # A free translation is given a fast decay, which changes no other mode.
    free = np.kron(np.full((n, n), 1e3 / n), np.diag(free_axes(formation.graph, rates.weights)))
    own: Floats = turning - free
    if loop.kd is not None:
        own = np.block([[own, one], [0 * one, turning - loop.kd * one]])
    matrix, states = linalg.block_diag(own, np.kron(_A, speeds)), len(own)
    pushed = slice(states - size, states)
    matrix[pushed, :size] -= loop.kp * (np.diag(rates.weights.ravel()) - late)
    matrix[pushed, states:] = -loop.kp * np.kron(_C, one)
    matrix[states:, :size] = np.kron(_B, speeds @ late)
    return -float(np.linalg.eigvals(matrix).real.max())


def too_late(rates: Rates, scenario: Scenario, loop: LinearLoop) -> bool:
    """Whether the loop is unstable with the scenario's sensors, if they add any delay."""
    if not (delay := sensor_delay(scenario)):
        return False
    rate = delayed_rate(rates, scenario, loop)
    return delay + loop.dt / 2 > rates.delay_margin(loop) if rate is None else rate < -_GROWTH
