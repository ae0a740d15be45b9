"""The node that starts a swarm, and its time limit."""

import time

import pytest
from support.helpers import triangle, write

pytestmark = pytest.mark.dds


def test_it_gives_up_by_the_ros_clock_and_names_who_is_missing(clock, bench, probe):
    scenario = write(triangle())
    clock.set(speed=0)
    bench.node("bpe_reference", scenario=scenario)
    starter = bench.node("bpe_starter", scenario=scenario, timeout=1.0)
    probe.until(lambda: probe.node.count_subscribers("/status"))
    time.sleep(2)
    assert starter.process.poll() is None, starter.output

    clock.set(speed=1)
    assert starter.wait() == 1
    assert "did not start within 1 s (a1, a2, a3: did not appear)" in starter.output
