"""The deployed nodes on five hosts, whose radio loses packets and then a whole drone."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from support.helpers import summary_of, wait_until
from support.hosted import hosted_swarm
from support.hosts import obstacle

from bpe_formation import read_run

pytestmark = pytest.mark.dds

LOSS = 0.2
OUTAGE = 5.0  # s; a segment lasts 3.7
SIDE = 1.5 * 2**0.5


def flown():
    return summary_of("run").get("time", 0)


def test_a_drone_that_is_cut_off_stops_with_the_swarm_also_during_a_goto():
    if reason := obstacle():
        pytest.skip(reason)
    with hosted_swarm(LOSS, 600, "run") as swarm:
        # Five standard deviations of 400 datagrams.
        assert swarm.delivered == pytest.approx([1, 1 - LOSS, 1 - LOSS], abs=0.1)
        assert swarm.preflight.wait() == 0, swarm.preflight.output
        wait_until(lambda: swarm.call("start") == "start accepted")
        wait_until(lambda: flown() > 4)
        swarm.network.cut("a3")
        cut = flown()
        swarm.clock.sleep(OUTAGE)
        assert "a3: fell silent" in swarm.call("resume")
        swarm.network.mend("a3", LOSS)
        swarm.clock.sleep(1)
        resumed = flown()
        wait_until(lambda: swarm.call("resume") == "resume accepted")
        wait_until(lambda: flown() > resumed + 10)
        assert "rest: the reference fell silent" in swarm.nodes["agent a3"].output

        steered = flown()
        while "step: goto" not in swarm.reference.output:
            assert swarm.call("goal 5") and flown() < steered + 20, swarm.reference.output
            swarm.clock.sleep(0.5)
        swarm.clock.sleep(2)
        swarm.network.cut("a2")
        swarm.clock.sleep(OUTAGE + 1)

    run = read_run("run")
    hold, second = run.summary["holds"]
    assert second["reason"] == "a2 did not acknowledge the reference" and second["time"] > steered
    # It was moving as a whole, has stopped short of its goal, and kept twice the drones' width.
    assert 0.3 < run.positions[-1].mean(axis=0)[0] < 4.5 and run.summary["min_distance"] > 1.2
    assert np.linalg.norm(run.velocities[-1], axis=1).max() < 0.1

    first = run.t <= steered
    t, positions, errors = run.t[first], run.positions[first], run.shape_error[first]
    assert hold["reason"] == "a3 did not acknowledge the reference" and hold["time"] > cut
    # No drone strays towards another, in the outage or at any other time.
    assert min(pdist(points).min() for points in positions) > SIDE - 0.35
    speed = np.linalg.norm(run.velocities[first], axis=2)
    assert speed[np.searchsorted(t, cut)].min() > 0.5
    # The link is back in this time, but nothing leaves before it is asked to.
    assert speed[(t > cut + OUTAGE) & (t < resumed + 0.5)].max() < 0.1
    assert speed[-1].min() > 0.6 and (run.states[first][-1] == "flying").all()
    assert errors[0] > 0.3 and errors[-1] < 0.1
