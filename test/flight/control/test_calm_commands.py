"""Commands that neither ring nor chatter, under delay and noise that no agent is told of."""

import numpy as np
import pytest
from support.lying_sensors import swarm

from bpe_formation import simulate
from bpe_formation.core.cameras import Camera, FieldsOfView
from bpe_formation.sim.world import LockstepWorld


@pytest.mark.parametrize("delay", [0, 0.1, 0.2])
@pytest.mark.long
def test_lab_flies_calmly_with_delayed_commands(delay):
    data = swarm("lab", avoids=False)
    data["simulation"]["vehicle"]["delay"] = delay
    run = simulate(data)
    assert run.shape_error[run.t > 30].mean() < 0.05 and not run.summary["holds"]
    # The circle itself takes 0.375 m/s^2, which is 2.2 degrees of tilt.
    acceleration = np.diff(run.velocities[run.t > 10], axis=0) * data["rate_hz"]
    assert np.linalg.norm(acceleration, axis=-1).max() < 0.6


def test_lag_compensation_adds_little_noise_where_the_gains_are_soft():
    def jitter(compensate):
        data = swarm("lab", avoids=False, duration=20, leaders=["a1"])
        data["simulation"]["sensor"]["noise_deg"] = data["control"]["bearing_noise_deg"] = 2.5
        data["control"] |= {"compensate_lag": compensate, "max_accel": 100}
        return np.diff(simulate(data).commands[200:], axis=0).std()

    # The lead's gain at high frequency, in docs/controller.md. The release's was 2.5 here.
    assert jitter(True) < 1.6 * jitter(False)


def test_the_yaw_rate_does_not_chatter(monkeypatch):
    rates, apply = [], LockstepWorld.apply

    def record(world, commands, states, yaw_rates, alarms):
        rates.append(yaw_rates)
        apply(world, commands, states, yaw_rates, alarms)

    monkeypatch.setattr(LockstepWorld, "apply", record)
    simulate(swarm("lab", avoids=False, duration=30))
    assert np.abs(np.diff(rates[200:], axis=0)).max() < 0.02
    assert np.mean(rates[200:]) == pytest.approx(0.5, abs=0.01)


def test_the_best_turn_moves_smoothly_with_the_neighbours():
    angles = np.radians(np.arange(20, 40, 0.1))
    views, both = FieldsOfView([(Camera((120, 80)),)]), np.radians([-45, 45])

    def turn(angle):
        offsets = np.column_stack([np.cos(angle + both), np.sin(angle + both), [0, 0]])
        return views.best_turn(np.array([0, 0]), offsets, np.zeros(1))[0][0]

    # By symmetry the best view is midway between the two.
    assert np.abs([turn(angle) - angle for angle in angles]).max() < np.radians(1)
