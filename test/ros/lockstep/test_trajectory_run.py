"""`run` with trajectory files, which the nodes read from the run's folder."""

import numpy as np
import pytest
from support.helpers import write
from support.tracks import circles, flying, turning

from bpe_formation import read_run, simulate

pytestmark = pytest.mark.dds


def test_the_nodes_fly_files_across_the_seam_as_simulate_does(bench):
    scenario = write(flying(turning(), {"duration": 5, "start": {"random": 0.1}}, loop=True))
    program = bench.run(scenario, "run", "--speed", "max", "--agents-per-process", "3")
    assert program.wait() == 0, program.output
    flown = read_run("run")
    np.testing.assert_allclose(flown.desired, circles(flown.t), atol=1e-4)
    np.testing.assert_allclose(flown.positions, simulate(scenario).positions, atol=1e-6)
