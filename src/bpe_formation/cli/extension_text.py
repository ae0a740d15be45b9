"""What `check` says of one-way edges, landmarks and schedules, which the paper does not have."""

from collections.abc import Iterator

from bpe_formation.analysis.verdict import Fields
from bpe_formation.errors import cli_command, listed
from bpe_formation.scenario.model import Scenario

from .printing import length

Rows = Iterator[tuple[str, str]]

_RESONANT = 0.5  # of the level out of step, below which the switching is to blame
_BIAS = 0.01  # m/s


def edge_names(scenario: Scenario, pairs: list[list[str]]) -> list[str]:
    return [("->" if scenario.graph.directed else "-").join(pair) for pair in pairs]


def one_way_failure(scenario: Scenario, f: Fields) -> str:
    """The verdict on one-way edges that do not converge."""
    rate, unsampled = f["sampled_decay_rate"], f["decay_rate"]
    if f["independent_groups"]:
        text = "DOES NOT CONVERGE: part of the swarm sees none of the rest, and keeps its error."
        return f"{text} It is also UNSTABLE." if f["stable"] is False else text
    if f["stable"] is False and f["unstable_cycle"]:
        return (
            f"UNSTABLE: a cycle of one-way edges makes small errors grow at {-unsampled:.3g}/s"
            f"{', although the formation would be BPE with two-way edges' if f['bpe'] else ''}."
        )
    if f["stable"] is False:
        return f"UNSTABLE with these gains at {scenario.rate_hz:g} Hz: errors will not die out."
    if not scenario.gains.kp:
        return "DOES NOT CONVERGE: kp is 0, so no error is corrected."
    if f["rate_up_to_scale"]:
        return (
            "NOT BPE, but it converges up to scale. Nothing turns, so it will take the right "
            "shape and keep an error in size."
        )
    if not f["bpe"]:
        return "NOT BPE: some errors will never be corrected."
    if rate and f["covers"]:
        return f"DOES NOT CONVERGE in {f['covers']:.3g} s: some errors end larger than they began."
    return (
        "DOES NOT CONVERGE: it would be BPE with two-way edges, but some errors are not seen by "
        "the agents that have them."
    )


def one_way_causes(scenario: Scenario, f: Fields) -> Rows:
    if groups := f["independent_groups"]:
        each = [
            f"{g[0]} sees nobody" if len(g) == 1 else f"{listed(g, 6)} see only each other"
            for g in groups[:6]
        ]
        if len(groups) > 6:
            each.append(f"and so do {len(groups) - 6} more groups")
        rule = "The swarm can follow only one such agent or group"
        if f["pinned_axes"]:
            rule = "Others are held in place by landmarks or position feedback, and these are not"
        yield "independent", f"{'; '.join(each)}. {rule}"
    if cycle := f["unstable_cycle"]:
        shown = cycle if len(cycle) <= 12 else [*cycle[:10], "...", cycle[-1]]
        yield "cycle", " -> ".join([*shown, cycle[0]]) + ", in which each sees the next"
        mend = f"break the cycle, make its edges two-way, or try `{cli_command('design')}`"
        if f["best_kp"]:
            mend = f"set kp to {f['best_kp']:g}, at which it is stable. Or {mend}"
        yield "mend", mend


def graph_rows(scenario: Scenario, f: Fields) -> Rows:
    graph = scenario.graph
    if one_way := f["one_way_edges"]:
        cause = "" if graph.directed else ", since only one end has the other in view"
        yield "one-way edges", listed((f"{a}->{b}" for a, b in one_way), 8) + cause
        if idle := sorted({*range(graph.n)} - {*graph.arcs[:, 0].tolist()}):
            verb = "sees nobody, and flies" if len(idle) == 1 else "see nobody, and fly"
            names = listed((scenario.names[k] for k in idle), 8)
            yield "", f"{names} {verb} the reference uncorrected by bearings"
    elif graph.directed:
        yield "edges", "none between agents is one-way, so the figures are those of two-way edges"
    if scenario.landmarks:
        pairs = scenario.named(graph.edges[graph.to_landmark])
        yield "landmarks", listed((f"{a} sees {b}" for a, b in pairs), 8) or "no agent sees one"
    if schedule := graph.schedule:
        count, connected = len(schedule.on), f["connected_phases"] or "none"
        cycle = f"{count} {'phase' if count == 1 else 'phases'} of {schedule.dwell:g} s"
        yield "schedule", f"{cycle}, {connected} of them connected. The figures cover the cycle"
    if "convergence" in f["not_proved"]:
        yield (
            "the paper",
            "is about two-way edges. Its BPE no longer implies convergence, and Theorem 2, the "
            "gain condition, the safe set and the guaranteed rate do not carry over. The verdict "
            "rests on the decay rate, which holds for small errors only",
        )
    elif f["not_proved"]:
        yield (
            "the paper",
            "has a fixed graph and no landmarks. BPE, the gain condition and the safe set carry "
            "over; Theorem 2 and the guaranteed rate do not",
        )


def resonance(f: Fields) -> Rows:
    if (level := f["mu_out_of_step"]) and f["mu"] < _RESONANT * level and not f["unseen_edges"]:
        yield (
            "resonance",
            "the schedule is in step with the motion, so an edge is on for the same part of it "
            f"each time. Out of step, mu would be {level:.3g}: change dwell or the speed",
        )


def bias(f: Fields) -> Rows:
    if offset := f["bias_offset"]:
        cause = f"each {length(_BIAS)}/s of velocity bias that all agents share"
        yield "bias", f"{cause} leaves the swarm up to {length(_BIAS * offset)} from its place"
