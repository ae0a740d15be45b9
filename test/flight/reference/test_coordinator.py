"""The protocol on a running clock, over a network that the test can cut."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bpe_formation.core.time_scaling import TimeScaling
from bpe_formation.core.units import nanoseconds as ns
from bpe_formation.flight.reference.coordinator import Coordinator, Phase, Refusal
from bpe_formation.flight.reference.readiness import Readiness
from bpe_formation.flight.status import AgentStatus

NAMES = ["a1", "a2", "a3"]
STEP = 0.05


class Network:
    """Each agent flies the last scaling that reached it. `taus` is their pace at every step."""

    def __init__(self, duration=60, ramp=0):
        self.coordinator = Coordinator(NAMES, period=ns(0.02), ramp=ns(ramp), duration=ns(duration))
        self.now = ns(1.7e9)
        self.scalings = dict.fromkeys(NAMES, TimeScaling())
        self.deaf, self.mute = set(), set()
        self.reference_alive = True
        self.taus = []

    def run(self, seconds, delivered=lambda: True):
        coordinator = self.coordinator
        for _ in range(round(seconds / STEP)):
            self.now += ns(STEP)
            if self.reference_alive and coordinator.due(self.now):
                coordinator.update(self.now)
            for name in coordinator.behind():
                if name not in self.deaf and delivered():
                    self.scalings[name] = coordinator.offered
                    if name not in self.mute and delivered():
                        coordinator.acknowledge(name, coordinator.stamp)
            self.taus.append(
                [scaling.pace(np.array([self.now]))[0][0] for scaling in self.scalings.values()]
            )

    def flying(self):
        self.run(0.5)
        self.coordinator.start()
        self.run(4)
        return self

    @property
    def phase(self):
        return self.coordinator.phase(self.now)

    @property
    def rate(self):
        return np.diff(self.taus, axis=0) / STEP

    def assert_together_and_smooth(self):
        assert np.ptp(self.taus, axis=1).max() < 1e-9
        self.assert_smooth()

    def assert_smooth(self):
        # A quintic step over T has slope 1.875 / T and bend 5.78 / T^2 at most.
        assert self.rate.min() > -1e-9 and self.rate.max() < 1 + 1e-6
        assert np.abs(np.diff(self.rate, axis=0)).max() / STEP < 1.875 / 1.5 + 1e-3
        assert np.abs(np.diff(self.rate, 2, axis=0)).max() / STEP**2 < 6


def test_nothing_moves_before_start_and_the_swarm_is_at_rest_at_the_duration():
    network = Network(duration=10, ramp=3)
    network.run(5)
    assert network.phase is Phase.WAITING and not np.any(network.taus)
    network.coordinator.start()
    network.run(13)
    network.assert_together_and_smooth()
    assert network.phase is Phase.FINISHED
    assert network.scalings["a1"].rest - network.coordinator.began == ns(10)
    assert network.taus[-1][0] == pytest.approx(10 - 3 / 2 - 1.5 / 2)


def test_a_hold_pauses_the_flight_and_takes_nothing_from_it():
    network = Network(duration=10).flying()
    network.coordinator.hold()
    assert network.phase is Phase.BRAKING
    network.run(1)
    assert network.phase is Phase.BRAKING
    network.run(20)
    assert network.phase is Phase.HELD and not network.rate[-300:].any()
    network.coordinator.resume()
    network.run(12)
    network.assert_together_and_smooth()
    assert network.phase is Phase.FINISHED
    assert network.taus[-1][0] == pytest.approx(10 - 2 / 2 - 1.5 / 2, abs=1e-5)


@given(
    st.lists(st.tuples(st.sampled_from(["start", "hold", "resume", "stop"]), st.floats(0, 3))),
    st.floats(0.5, 15),
    st.integers(0, 2**32),
)
def test_any_requests_over_a_lossy_network_keep_the_swarm_together(requests, duration, seed):
    network, random = Network(duration), np.random.default_rng(seed)
    for request, wait in [("start", 0.3), *requests[:8], ("stop", 6)]:
        try:
            getattr(network.coordinator, request)()
        except Refusal:
            continue
        network.run(wait, delivered=lambda: random.random() > 0.2)
    assert np.ptp(network.taus, axis=1).max() < 1e-9
    assert network.phase in (Phase.STOPPED, Phase.FINISHED) and not network.rate[-1].any()
    if duration > 4:
        network.assert_smooth()


@pytest.mark.parametrize("delay", [0, 0.1, 0.2, 0.3])
@pytest.mark.parametrize("hold", [False, True])
def test_the_swarm_stops_with_an_agent_that_is_cut_off_and_waits_for_resume(delay, hold):
    network = Network().flying()
    network.run(delay)
    network.deaf = {"a2"}
    if hold:
        network.coordinator.hold()
    network.run(3.7)
    assert not network.rate[-1].any()
    network.deaf = set()
    network.run(5)
    assert network.phase is Phase.HELD and not network.rate[-100:].any()
    assert hold or "a2 did not acknowledge" in network.coordinator.reason
    network.coordinator.resume()
    network.run(5)
    assert network.rate[-1] == pytest.approx(1)
    network.assert_together_and_smooth()


def test_the_swarm_stops_with_an_agent_that_hears_but_is_not_heard():
    network = Network().flying()
    network.mute = {"a3"}
    network.run(5)
    assert network.phase is Phase.HELD
    network.assert_together_and_smooth()


def test_agents_stop_together_when_the_reference_dies_and_it_does_not_fly_on_if_it_wakes():
    network = Network().flying()
    network.reference_alive = False
    network.run(4)
    network.reference_alive = True
    network.run(4)
    assert not network.rate[-80:].any() and network.phase is Phase.HELD
    network.assert_together_and_smooth()


def test_a_start_that_one_agent_misses_is_withdrawn_before_anyone_moves():
    network = Network()
    network.run(1)
    network.deaf = {"a1"}
    network.coordinator.start()
    network.run(5)
    assert not np.any(network.taus)
    assert network.phase is Phase.WAITING and "a1" in network.coordinator.reason


def test_a_resume_that_cannot_reach_an_agent_does_not_lie_in_wait():
    network = Network().flying()
    network.deaf = {"a2"}
    network.run(5)
    assert network.coordinator.unreachable() == ["a2"]
    network.coordinator.resume()
    network.run(1)
    network.deaf = set()
    network.run(5)
    assert network.phase is Phase.HELD and not network.rate[-120:].any()


def test_requests_that_do_not_fit_are_refused_with_the_reason():
    coordinator = Network().coordinator
    for request in (coordinator.hold, coordinator.resume):
        with pytest.raises(Refusal, match="call start"):
            request()
    coordinator.start()
    with pytest.raises(Refusal, match="already started"):
        coordinator.start()
    with pytest.raises(Refusal, match="not held"):
        coordinator.resume()
    coordinator.stop()
    for request in (coordinator.start, coordinator.hold, coordinator.resume):
        with pytest.raises(Refusal, match="over"):
            request()


def test_the_readiness_names_who_is_not_ready_and_why():
    readiness = Readiness(["a", "b", "c", "d", "e", "f"], "same", lifetime=3)
    readiness.report("a", AgentStatus("rest", "ready", True, "same", 0), now=9)
    readiness.report("b", AgentStatus("rest", "ready", True, "same", 0), now=6)
    readiness.report("c", AgentStatus("rest", "ready", True, "other", 0), now=9)
    readiness.report("d", AgentStatus("rest", "no fresh velocity", False, "same", 0), now=9)
    readiness.report("f", AgentStatus("rest", "ready", True, "same", 0), now=9, skew=-4)
    assert readiness.obstacles(10) == (
        "b: fell silent; c: has another scenario; d: no fresh velocity; e: did not appear; "
        "f: its clock is 4.0 s behind"
    )
    readiness.report("f", AgentStatus("rest", "ready", True, "same", 0), now=9, skew=1.8e9)
    assert "f: its clock is on another time base" in readiness.obstacles(10)


def test_a_resume_that_fails_after_the_clock_jumped_back_leaves_the_swarm_held():
    network = Network().flying()
    network.coordinator.rewind(network.now)
    network.now -= ns(100)
    network.run(1)
    network.deaf = {"a2"}
    network.coordinator.resume()
    network.run(2)
    # One that is waiting would leave by itself under autostart.
    assert network.phase is Phase.HELD and "a2" in network.coordinator.reason
