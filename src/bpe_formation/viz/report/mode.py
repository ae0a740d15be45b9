"""`check --plot`: the formation, its exciting edges, and the change that its bearings see least."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bpe_formation.analysis.diagnosis import simplest_flex
from bpe_formation.analysis.formation import Formation
from bpe_formation.analysis.graphs import has_landmarks
from bpe_formation.analysis.one_way import stray_move
from bpe_formation.analysis.rates import Rates
from bpe_formation.analysis.subject import formation_of
from bpe_formation.analysis.verdict import Fields, weakest
from bpe_formation.analysis.visibility import visibility
from bpe_formation.core.bearings import lengths
from bpe_formation.core.graph import Graph
from bpe_formation.core.units import Floats
from bpe_formation.scenario.agents import position_weights
from bpe_formation.scenario.model import Scenario
from bpe_formation.writing import write_file

from .output import drawing, encoded, refuse_foreign
from .palette import BLUE, GREY, INK, RED
from .sheet import Sheet
from .swarm_plot import SwarmPlot, bounds

_GREEN = "#1a8a4a"
_REACH = 0.4  # the longest arrow, over the formation's radius


def write_mode(scenario: Scenario, fields: Fields, path: Path, *, overwrite: bool) -> None:
    if not overwrite:
        refuse_foreign([path])
    with drawing():
        write_file(path, encoded(mode_figure(scenario, fields), path))


def weakest_mode(scenario: Scenario, fields: Fields) -> tuple[Floats, Floats]:
    """The points at t = 0, and the displacement that `check` finds, at a size to draw."""
    whole = formation_of(scenario)
    seen = visibility(scenario, whole).graph
    p, mode = whole.points, _least_seen(scenario, whole, seen)
    if not has_landmarks(seen):
        # A translation changes nothing. Take off any that leaves most agents still.
        still = lengths(mode - np.median(mode, axis=0)) < 1e-6 * lengths(mode).max()
        mode = mode - (mode[still] if 2 * still.sum() >= len(p) else mode).mean(axis=0)
    return p, mode * _REACH * lengths(p - p.mean(axis=0)).max() / lengths(mode).max()


def _least_seen(scenario: Scenario, whole: Formation, seen: Graph) -> Floats:
    if not seen.m:
        return np.eye(1, whole.points.size).reshape(whole.points.shape)
    formation, mode = whole.with_graph(seen), None
    if seen.directed:
        mode = stray_move(Rates(formation, weights=position_weights(scenario)))
    elif not formation.period and len(seen.components()) == 1:
        mode = simplest_flex(formation)
    return weakest(formation)[1] if mode is None or not np.ptp(mode, axis=0).any() else mode


def mode_figure(scenario: Scenario, fields: Fields) -> Figure:
    p, mode = weakest_mode(scenario, fields)
    verdict = "weakly BPE" if fields["weak"] else "BPE" if fields["bpe"] else "not BPE"
    stray = fields["one_way_edges"] and (fields["independent_groups"] or fields["drift"])
    seen = "do not correct" if stray else "see least" if fields["bpe"] else "never see"
    notes = [
        f"It is {verdict}, with mu = {fields['mu']:.3g}. The arrows are a change of shape that "
        f"the bearings {seen}, drawn at t = 0."
    ]
    if fields["one_way_edges"]:
        outcome = "converges" if fields["converges"] else "does not converge"
        notes.append(f"mu takes every edge as two-way. With its one-way edges it {outcome}.")
    if fields["unseen_edges"]:
        notes.append(
            "Edges that neither camera keeps in view do not count, and are drawn as not PE."
        )
    if fields["converges"] and not fields["bpe"]:
        notes.append("It converges all the same, through its leaders or hold_height.")
    if (d := scenario.dimension) > 3:
        hidden = np.sum(mode[:, 3:] ** 2) / np.sum(mode**2)
        notes.append(
            f"Only x0, x1 and x2 of the {d} dimensions are drawn. {hidden:.0%} of the mode lies "
            "in the others."
        )
    p, mode = p[:, :3], mode[:, :3]
    sheet = Sheet(scenario.name, notes, 5.2)
    bare = replace(scenario, gap=None, room=None)
    box = bounds(np.array([p, p + mode]), bare)
    plot = SwarmPlot(sheet.figure, sheet.place(0.8, 0.95, 5.6, 4.1), bare, box)
    plot.edges(p + mode, GREY, linestyles="dotted")
    plot.edges(p, np.where(np.array(fields["edge_levels"]) > 0, RED, BLUE))
    moving = lengths(mode) > 1e-3 * lengths(mode).max()
    plot.arrows(p[moving], mode[moving], _GREEN)
    plot.agents(p, colours=[INK] * len(p))
    plot.names(p)
    keys = {
        "PE edge": Line2D([], [], color=RED),
        "edge that is not PE": Line2D([], [], color=BLUE),
        "weakest mode": Line2D([], [], color=_GREEN, linewidth=2),
        "the shape it leads to": Line2D([], [], color=GREY, linestyle=":"),
    }
    sheet.figure.legend(keys.values(), keys, loc="lower center", ncol=4, frameon=False)
    return sheet.figure
