"""The fields of `check`, in plain words."""

import math
import textwrap

from bpe_formation.analysis.excitation import WEAK
from bpe_formation.analysis.forecast import touching_distance
from bpe_formation.analysis.rigidity import trivial_motions
from bpe_formation.analysis.subject import formation_of
from bpe_formation.analysis.verdict import Fields
from bpe_formation.errors import cli_command, listed
from bpe_formation.scenario.model import Scenario

from .extension_text import (
    Rows,
    bias,
    edge_names,
    graph_rows,
    one_way_causes,
    one_way_failure,
    resonance,
)
from .forecast_text import forecast_rows, forecast_title, outlook, trouble
from .mission_text import mission_lines, refused_steps
from .printing import headline, length

_WIDTH = 96
_TOO_LARGE = "not found for a swarm this large"
_CASES = {
    "tree": "Theorem 2(1): on a tree, BPE needs every bearing PE, and that is enough",
    "rigid": "Theorem 2(2): with IBR, one PE bearing is enough",
    "vertex_addition": "Theorem 2(3): it is a smaller BPE formation with one agent added",
    "proposition": "Proposition 1: the PE bearings hold a spanning tree",
}
_CASES_IF_NOT_BPE = {
    "tree": "Theorem 2(1): on a tree, BPE needs every bearing PE, and not all of these are",
    "rigid": "Theorem 2(2): with IBR, one PE bearing would be enough",
}


def describe(scenario: Scenario, f: Fields) -> str:
    sections = {
        "Why": () if f["law"] else _why(scenario, f),
        forecast_title(f): forecast_rows(f),
        "Graph": graph_rows(scenario, f),
        "Excitation, with every edge taken as two-way"
        if f["one_way_edges"]
        else "Excitation": _excitation(scenario, f),
        "Convergence": () if f["law"] else _convergence(scenario, f),
        f"Safety, over the {round(scenario.duration, 2):g} s flight": _safety(scenario, f),
        "Cautions": (("-", text) for text in f["cautions"]),
    }
    lines = [headline(scenario), "", textwrap.fill(_verdict(scenario, f), _WIDTH)]
    lines += mission_lines(f, _WIDTH)
    for title, section in sections.items():
        if rows := [_row(*row) for row in section]:
            lines += ["", title, *rows]
    return "\n".join(lines)


def _row(label: str, text: str) -> str:
    indent = "  - " if label == "-" else f"  {label:<15}"
    return textwrap.fill(
        text,
        _WIDTH,
        initial_indent=indent,
        subsequent_indent=" " * len(indent),
        break_on_hyphens=False,
    )


def _verdict(scenario: Scenario, f: Fields) -> str:
    say, problem = _converges if f["converges"] else _does_not_converge, trouble(scenario, f)
    # The theory speaks of ideal sensors.
    ideal = f | {"stable": True} if f["too_late"] else f
    sentences = [_other_law(f) if f["law"] else say(scenario, ideal)]
    if problem and f["converges"] and ideal["stable"]:
        sentences = [f"{_kind(scenario, f)} in theory, but {problem}."]
    elif problem:
        sentences.append(f"{problem[0].upper()}{problem[1:]}.")
    if refused := refused_steps(f):
        sentences.append(
            f"The planner REFUSES {listed(refused, 4)}, and the mission flies without."
        )
    if f["unseen_edges"]:
        sentences.append(_what_counts(scenario, f))
    if not problem:
        sentences += outlook(scenario, f)
    if f["closest_approach"] <= touching_distance(scenario):
        sentences.append(f"{' and '.join(f['closest_pair'])} are on a COLLISION course.")
    return " ".join(sentences)


def _what_counts(scenario: Scenario, f: Fields) -> str:
    if scenario.graph.schedule:
        return "That counts each bearing only while it is in view."
    m = scenario.graph.m
    text = f"That counts only the {m - len(f['unseen_edges'])} of {m} edges that are always in view"
    if f["one_way_edges"] and not scenario.graph.directed:
        return f"{text} at both ends, and one way the {len(f['one_way_edges'])} that one end sees."
    return f"{text}."


def _other_law(f: Fields) -> str:
    return (
        f"The formation is {'BPE' if f['bpe'] else 'NOT BPE'}, but it flies the law {f['law']}. "
        "The rates, gain condition and safe set of the paper's law do not apply: use "
        f"`{cli_command('simulate')}`."
    )


def _unstable(scenario: Scenario) -> str:
    return f"UNSTABLE with these gains at {scenario.rate_hz:g} Hz: errors will not die out."


def _does_not_converge(scenario: Scenario, f: Fields) -> str:
    if f["one_way_edges"]:
        return one_way_failure(scenario, f)
    text = "NOT BPE: some errors will never be corrected."
    if f["stable"] is False:
        return f"{text} It is also {_unstable(scenario)}"
    if f["window"] is not None or f["ibr"] is False or f["pinned_axes"] or not scenario.gains.kp:
        return text
    if f["ibr"] is None:
        return f"{text} If it is bearing rigid, not tested at this size, it converges up to scale."
    text = (
        "NOT BPE, but bearing rigid: it converges up to scale. Nothing turns, so it will take the "
        "right shape and keep the error in size that it starts with."
    )
    if len({s for _, s in scenario.motion_spec.scale}) > 1:
        text += " That error does not shrink with the formation, and can collapse it."
    return text


def _position_feedback(scenario: Scenario, *, landmarks: bool = False) -> str:
    sources = ["the landmarks"] if landmarks and scenario.graph.to_landmark.any() else []
    if leaders := scenario.leaders:
        sources.append(f"the {'leaders' if len(leaders) > 1 else 'leader'} {listed(leaders)}")
    if any(scenario.control_of(k).hold_height for k in range(len(scenario.names))):
        sources.append("hold_height")
    return " and ".join(sources)


def _kind(scenario: Scenario, f: Fields) -> str:
    if f["one_way_edges"]:
        return "STABLE with its one-way edges"
    if not f["bpe"]:
        return f"NOT BPE, though {_position_feedback(scenario)} can make up for that"
    return f"WEAKLY BPE, by a margin of mu = {f['mu']:.2g}" if f["weak"] else "BPE"


def _converges(scenario: Scenario, f: Fields) -> str:
    kind = _kind(scenario, f)
    if f["one_way_edges"] and f["stable"] is None:
        return (
            "Every error is seen, but it MAY BE UNSTABLE: with one-way edges only the decay "
            f"rate can tell, and that is {_TOO_LARGE}."
        )
    if f["stable"] is False:
        return f"{kind}, but {_unstable(scenario)}"
    if f["stable"] is None:
        return f"{kind}, but MAY BE UNSTABLE: the gains break the paper's condition."
    if not scenario.gains.kp:
        return f"{kind}, but kp is 0, so no error is corrected."
    if f["sampled_decay_rate"] == 0:
        return f"{kind}, but at {scenario.rate_hz:g} Hz some errors decay too slowly to tell."
    text, ramp = f"{kind}: it converges in shape and scale", scenario.motion_spec.ramp
    if pinned := f["pinned_axes"]:
        text += ", and in position" if len(pinned) == scenario.dimension else ", and in height"
    if scenario.motion_spec.files and f["covers"]:
        text += f", while the files last. They end after {f['covers']:.3g} s"
        if rate := f["sampled_decay_rate"]:
            text += f", with small errors at {100 * math.exp(-rate * f['covers']):.3g}% or less"
    elif f["covers"] and not formation_of(scenario).lasts:
        text += f", during the {scenario.duration:g} s flight. Its bearings do not repeat"
        if rate := f["sampled_decay_rate"]:
            text += f", and small errors end at {100 * math.exp(-rate * f['covers']):.3g}% or less"
    elif time := f["settling_time"]:
        # An error passes down a chain of followers first, which the rate does not show.
        text += ". In the long run, small" if f["one_way_edges"] else ". Small"
        text += f" errors fall to 2% in {time:.3g} s"
        if ramp:
            text += f" after the {ramp:g} s ramp"
        if time + ramp > scenario.duration:
            text += f", which is longer than the {scenario.duration:g} s flight"
    return text + "."


def _out_of_view(scenario: Scenario, f: Fields) -> Rows:
    shares = [share for share in f["edge_visibility"] if share < 1]
    pairs = zip(edge_names(scenario, f["unseen_edges"]), shares, strict=True)
    seen = listed(f"{edge} {math.floor(100 * share)}%" for edge, share in pairs)
    who = "these are seen" if scenario.graph.directed else "both ends see these"
    if scenario.graph.schedule:
        yield "out of view", f"{who} for only part of the time that they are on: {seen}"
        yield "mend", "widen the cameras, or raise dwell or max_yaw_rate"
        return
    yield "out of view", f"{who} for only part of the time: {seen}"
    chooser = "" if scenario.motion_spec.files else f"let `{cli_command('design')}` "
    yield "mend", f"widen or turn the cameras, or {chooser}choose edges that stay in view"


def _why(scenario: Scenario, f: Fields) -> Rows:
    yield from one_way_causes(scenario, f)
    if f["unseen_edges"]:
        yield from _out_of_view(scenario, f)
        return
    if f["one_way_edges"]:
        if f["converges"] or not (
            f["independent_groups"] or f["drift"] or f["mend"] or not f["bpe"]
        ):
            return
    elif f["mu"] >= WEAK or (f["converges"] and not f["bpe"]):
        return
    if f["window"] is None and scenario.graph.to_landmark.any():
        yield "no rotation", "no edge is excited, and the landmarks alone do not fix the formation"
    elif f["window"] is None:
        yield "no rotation", "no edge is excited, so the whole formation can grow or shrink unseen"
    elif f["unexcited_edges"]:
        yield "never excited", listed(edge_names(scenario, f["unexcited_edges"]))
    if groups := f["drift"]:
        moves = [f"{listed(g['agents'], 8)} along {_vector(g['direction'])}" for g in groups[:4]]
        if len(groups) > 4:
            moves.append(f"and {len(groups) - 4} more groups")
        label = "barely seen" if f["bpe"] and not f["one_way_edges"] else "unseen drift"
        some_stay = sum(len(g["agents"]) for g in groups) < len(scenario.names)
        yield label, "; ".join(moves) + (", while the rest stay" if some_stay else "")
    change = f["mend"] or {}
    if "edge" in change:
        where = " to edges and to every phase" if scenario.graph.schedule else ""
        yield "one mend", f"add the edge [{', '.join(change['edge'])}]{where}"
    elif "rotation" in change:
        keys = ", ".join(f"{key}: {value}" for key, value in change["rotation"].items())
        yield "one mend", f"set motion.rotation to {{{keys}}}"
    elif scenario.motion_spec.files:
        yield "mend", "no single edge was found; the directions between agents must change more"
    else:
        yield "mend", f"no single change was found; try `{cli_command('design')}`"


def _vector(numbers: list[float]) -> str:
    return "[" + ", ".join(f"{x:.2g}" for x in numbers) + "]"


def _excitation(scenario: Scenario, f: Fields) -> Rows:
    (n, d), m = scenario.points.shape, scenario.graph.m
    if f["window"]:
        what = "pass" if scenario.motion_spec.files else "turn"
        if scenario.graph.schedule or scenario.motion_spec.agents:
            what = "window"
        text = f"{f['mu']:.3g} over one {what} of {f['window']:.3g} s"
        if f["covers"] and f["covers"] > f["window"]:
            what = "window"
            text = f"{f['mu']:.3g} over the worst window of {f['window']:.3g} s"
        if scenario.motion_spec.ramp:
            text += ", once the ramp is over"
        if f["window"] > scenario.duration - scenario.motion_spec.ramp / 2:
            text += f". The flight ends before that {what} does"
        yield "mu", text
        yield from resonance(f)
    yield "PE bearings", f"{len(f['pe_edges'])} of {m}; BPE needs at least {f['least_pe_edges']}"
    if f["rank"] is None:
        yield "rigidity", _TOO_LARGE
        return
    ibr = "IBR" if f["ibr"] else "not IBR"
    if f["ibr"] and f["rigidity_margin"] < WEAK**2:
        ibr = f"weakly IBR, by a margin of {f['rigidity_margin']:.2g}"
    rbr = ("and " if f["rbr"] == f["ibr"] else "but ") + ("RBR" if f["rbr"] else "not RBR")
    rank = d * n - trivial_motions(scenario.graph, d)
    needs = f"IBR needs {rank}, and an edge count of {f['minimal_edges']} or more"
    yield "rigidity", f"{ibr}, {rbr}. L_B has rank {f['rank']}; {needs}"
    texts = _CASES if f["bpe"] else _CASES_IF_NOT_BPE
    for k, case in enumerate(case for case in f["cases"] if case in texts):
        yield "" if k else "the paper", texts[case]


def _convergence(scenario: Scenario, f: Fields) -> Rows:
    gains, rate_hz = scenario.gains, scenario.rate_hz
    if f["decay_rate"] is None:
        slow = ", or a motion this slow" if formation_of(scenario).extended else ""
        yield "decay rate", _TOO_LARGE + slow
    else:
        about = "about " if f["rates_estimated"] else ""
        sampled = f"{about}{f['sampled_decay_rate']:.3g}/s at {rate_hz:g} Hz"
        continuous = f"{f['decay_rate']:.3g}/s unsampled"
        yield "decay rate", f"{sampled}, and {continuous}, for small errors and ideal sensors"
    if f["pinned_axes"]:
        feedback = _position_feedback(scenario, landmarks=True)
        yield "anchors", f"the rates count {feedback}, and so also the error in position"
        yield from bias(f)
    if f["rate_up_to_scale"]:
        yield "up to scale", f"errors of shape alone decay at {f['rate_up_to_scale']:.3g}/s"
    if f["guaranteed_rate"]:
        yield "guaranteed", f"{f['guaranteed_rate']:.2g}/s unsampled, anywhere in the safe set"
    if f["least_kd"] is not None:
        verb = "met" if f["gains_ok"] else "NOT met, so the paper proves nothing"
        needs = f"it needs kp > 0 and kd > {f['least_kd']:.4g}"
        yield "gain condition", f"{verb}: {needs}; kd is {gains.kd:g}"
    if f["best_kp"]:
        at = f" at kd = {gains.kd:g}" if scenario.double_integrator else ""
        best = f"{f['best_kp']:g}{at}, for {f['best_decay_rate']:.3g}/s"
        yield "fastest kp", f"{best}; kp is {gains.kp:g}"
    if f["unstable_cycle"]:
        return  # no control rate or latency is then good enough
    if least := f["least_rate_hz"]:
        enough = "high enough" if rate_hz > least else "TOO LOW"
        needs = f"these gains need more than about {least:.3g} Hz"
        yield "control rate", f"{rate_hz:g} Hz is {enough}: {needs}"
    if f["delay_margin"]:
        yield "latency", f"these gains tolerate bearings up to about {f['delay_margin']:.2g} s old"


def _safety(scenario: Scenario, f: Fields) -> Rows:
    if f["start_is_safe"] is not None:
        radius, error = f["safe_radius"], f["start_error"]
        promise = f"neighbours stay apart if the norm of all errors starts below {radius:.3g}"
        side = "inside" if f["start_is_safe"] else "outside, so that is not proved"
        yield "safe set", f"{promise}. This start is at {error:.3g}: {side}"
    pair = " and ".join(f["closest_pair"])
    yield "closest pair", f"{pair} are asked to come within {length(f['closest_approach'])}"
    if dead := f["dead_agent"]:
        worst = f"if {dead['dead']} stops dead at the worst moment"
        passing = f"{dead['passing']} passes it at {dead['distance']:.2f} m"
        yield "dead agent", f"{worst}, {passing} before it is at rest, unless it avoids"
    if (spared := f["can_spare"]) is not None:
        some = f"any one of {listed(spared)}" if len(spared) > 1 else "".join(spared)
        which = "any one agent" if len(spared) == len(scenario.names) else some
        yield "can spare", f"{which}: the rest is connected and BPE" if spared else "no agent"
    peaks = f"{f['peak_speed']:.3g} m/s and {f['peak_acceleration']:.3g} m/s^2"
    yield "peaks", f"{peaks}, before any correction"
