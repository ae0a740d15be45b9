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


def test_a_drone_that_is_cut_off_stops_with_the_swarm_and_flies_on_at_resume():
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

    run = read_run("run")
    (hold,) = run.summary["holds"]
    assert hold["reason"] == "a3 did not acknowledge the reference" and hold["time"] > cut
    # No drone strays towards another, in the outage or at any other time.
    assert min(pdist(positions).min() for positions in run.positions) > SIDE - 0.35
    speed = np.linalg.norm(run.velocities, axis=2)
    assert speed[np.searchsorted(run.t, cut)].min() > 0.5
    # The link is back in this time, but nothing leaves before it is asked to.
    assert speed[(run.t > cut + OUTAGE) & (run.t < resumed + 0.5)].max() < 0.1
    assert speed[-1].min() > 0.6 and (run.states[-1] == "flying").all()
    assert run.shape_error[0] > 0.3 and run.shape_error[-1] < 0.1
