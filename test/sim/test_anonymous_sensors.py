"""`anonymous` and `clutter`: what the matching is shown, and how a swarm flies on it."""

import numpy as np
import pytest
from support.general_graphs import anchored
from support.helpers import ring, shipped, with_cameras

from bpe_formation import make_scenario, simulate
from bpe_formation.flight.sensing.association import Association
from bpe_formation.sim.sweep.batch import fly_seeds

ANONYMOUS = {"anonymous": True, "clutter": 1}


def sensing(data, **keys):
    world = data.get("simulation", {})
    return {**data, "simulation": {**world, "sensor": {**world.get("sensor", {}), **keys}}}


@pytest.fixture
def looks(monkeypatch):
    """The directions that the first agent's matching is given at each look."""
    found, match = [], Association.match

    def spy(self, stamp, desired, owners, directions, in_view):
        found.append(directions[owners == 0])
        return match(self, stamp, desired, owners, directions, in_view)

    monkeypatch.setattr(Association, "match", spy)
    return found


@pytest.mark.parametrize(
    "data",
    [shipped("lab", duration=8), ring(7, rate_hz=20, duration=8), anchored(rate_hz=20, duration=8)],
    ids=["lab", "planar", "landmark"],
)
def test_a_swarm_flies_as_it_does_on_named_bearings(data):
    data = sensing(data, noise_deg=0.3)
    named, unnamed = simulate(data), simulate(sensing(data, **ANONYMOUS))
    assert unnamed.summary["outcome"] == "completed" and not unnamed.summary["holds"]
    assert unnamed.shape_error[-40:].mean() < 1.5 * named.shape_error[-40:].mean()
    assert not np.array_equal(unnamed.positions, named.positions)


def test_every_agent_in_range_is_seen_in_random_order_until_the_sensor_is_blind(looks):
    data = ring(6, start={}, rate_hz=20, duration=1)
    data["simulation"] = {"faults": [{"kind": "blind", "agent": "a0", "from": 0.9}]}
    run = simulate(sensing(data, anonymous=True, range=2.8))  # all but the opposite one, at 3 m
    firsts = set()
    for directions, position in zip(looks[:18], run.positions, strict=False):
        offsets = position[[1, 2, 4, 5]] - position[0]
        cosines = directions @ (offsets / np.linalg.norm(offsets, axis=1)[:, None]).T
        assert sorted(cosines.argmax(axis=1)) == [0, 1, 2, 3]
        np.testing.assert_allclose(cosines.max(axis=1), 1)
        firsts.add(cosines[0].argmax())
    assert len(firsts) == 4 and [len(directions) for directions in looks[18:]] == [0, 0, 0]


def test_clutter_is_poisson_and_fills_the_image(looks):
    data = with_cameras((60, 40), control={"max_yaw_rate": 0}, duration=10)
    data["simulation"] = {"vehicle": {"heading_deg": 90}}
    simulate(sensing(data, anonymous=True, clutter=4, dropout=1))
    counts, (x, y, z) = [len(directions) for directions in looks], np.concatenate(looks).T
    assert np.mean(counts) == pytest.approx(4, abs=0.4) and 3 < np.var(counts) < 5
    for across in (x / y / np.tan(np.radians(30)), z / y / np.tan(np.radians(20))):
        np.testing.assert_allclose(np.quantile(across, [0, 0.25, 1]), [-1, -0.5, 1], atol=0.08)


def test_a_seed_flies_alike_alone_and_in_a_batch():
    data = sensing(shipped("lab", duration=6), dropout=0.2, occlusion=True, **ANONYMOUS)
    data["overrides"]["a2"]["simulation"]["sensor"] = {"anonymous": False}
    data["overrides"]["a3"]["simulation"]["sensor"] = {"clutter": 20, "noise_deg": 1}
    together = {result.seed: result for result in fly_seeds(make_scenario(data), [0, 1, 2])}
    assert together[2].shape_error == simulate({**data, "seed": 2}).summary["shape_error"]
    assert together[2].shape_error != together[1].shape_error
