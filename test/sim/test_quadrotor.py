"""RotorPy's Hummingbird as the vehicle. The whole cube takes minutes: see benchmarks/realism.py."""

from importlib.util import find_spec

import pytest
from support.helpers import DOUBLE, triangle

from bpe_formation import simulate

pytestmark = pytest.mark.skipif(not find_spec("rotorpy"), reason="needs the extra rotorpy")


@pytest.mark.parametrize("dynamics", [{}, DOUBLE], ids=["single", "double"])
def test_a_quadrotor_keeps_its_place_once_its_lag_is_estimated(dynamics):
    quadrotor = {"a2": {"simulation": {"vehicle": {"model": "rotorpy"}}}}
    data = triangle(start=None, overrides=quadrotor, **dynamics)
    plain = simulate({**data, "duration": 4})
    learned = simulate({**data, "duration": 12, "control": {"compensate_lag": True}})
    assert learned.shape_error[-1] < min(0.01, plain.shape_error[-1] / 3)
