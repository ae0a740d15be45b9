"""One HTML file that needs no network: plotly.js, the run's data, and page.js to join them."""

import base64
import html
import json
from collections.abc import Sequence
from dataclasses import replace
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np

from bpe_formation.core.health import STATE_NAMES
from bpe_formation.core.units import Floats, Ints

from .. import arrowheads
from . import charts
from .charts import Chart
from .flight import Flight
from .movie import even_steps
from .output import SIGNATURE, printable
from .palette import CALM_STATES, GOAL, LANDMARK, STATE_COLOURS, WALL, agent_colours
from .swarm_plot import arrow_size, bounds, default_view, drawn_edges, landmarks, room_edges, wall

_MOST_FRAMES = 1501
_MOST_POINTS = 200_000  # agents times frames: 7 MB of the page
_BINS = 1500  # a longer line keeps the extremes of this many parts


def page(flight: Flight, facts: list[str], table: Sequence[str] = ()) -> bytes:
    """`table` is lines of text that keep their columns."""
    from plotly.offline import get_plotlyjs

    here = files(__package__)
    panels = charts.charts_of(flight)
    if flight.located:
        velocity = charts.velocity_error(flight)
        line = replace(velocity.lines[0], label="norm over agents")
        panels.insert(1, replace(velocity, lines=[line]))
    data = {**_replay(flight), "charts": [_chart(chart) for chart in panels]}

    def items(texts: list[str]) -> str:
        return "".join(f"<li>{html.escape(printable(text))}</li>" for text in texts)

    text = Template(here.joinpath("page.html").read_text(encoding="utf-8")).substitute(
        signature=SIGNATURE,
        title=html.escape(printable(flight.name)),
        facts=items(facts),
        table=html.escape("\n".join(map(printable, table))),
        notes=items(flight.notes),
        # With no "<" left in it, nothing in the data can close its element.
        data=json.dumps(data, allow_nan=False, separators=(",", ":")).replace("<", r"\u003c"),
        plotly=get_plotlyjs(),
        script=here.joinpath("page.js").read_text(encoding="utf-8"),
    )
    return text.encode()


def _replay(flight: Flight) -> dict[str, Any]:
    run, scenario = flight.run, flight.run.scenario
    n = len(scenario.names)
    steps = even_steps(len(run.t), min(_MOST_FRAMES, max(_MOST_POINTS // n, 2)))
    p, ghost = flight.shown[steps], run.desired[steps, :, :3]
    graph, some = scenario.graph, drawn_edges(scenario)
    # Only landmarks tie the formation to a place. Without them, the ghost follows the centroid.
    if not graph.to_landmark.any():
        aloft = ~flight.landed[steps, :, None]
        errors = np.where(aloft, p - ghost, 0.0).sum(axis=1, keepdims=True)
        ghost = ghost + np.nan_to_num(errors) / aloft.sum(axis=1, keepdims=True).clip(1)
    box = bounds(np.array([p, ghost]), scenario)
    states = np.zeros((len(steps), n))
    for number, name in enumerate(STATE_NAMES):
        states[run.states[steps] == name] = number
    return {
        "names": scenario.names,
        "colours": agent_colours(n),
        "axes": ["x0", "x1", "x2"] if scenario.dimension > 3 else list("xyz"[: p.shape[2]]),
        "edges": graph.edges[some].tolist(),
        "oneWay": graph.one_way[some].astype(int).tolist(),
        "arrow": {
            "size": arrow_size(box),
            "along": arrowheads.ALONG,
            "longest": arrowheads.LONGEST,
            "spread": arrowheads.SPREAD,
        },
        "landmarks": {
            "names": scenario.landmarks,
            "points": landmarks(scenario).tolist(),
            "colour": LANDMARK,
        },
        "schedule": graph.schedule and graph.schedule.on[:, some].astype(int).tolist(),
        "phases": [flight.phases[step] for step in steps] if graph.schedule else [],
        "located": flight.located,
        "box": box.tolist(),
        "view": np.radians(flight.view or default_view(scenario)).tolist(),
        "wall": {"parts": wall(scenario).tolist(), "colour": WALL},
        "room": room_edges(scenario, box).tolist(),
        "steps": flight.steps,
        "goals": {"points": flight.goals.tolist(), "colour": GOAL},
        "t": run.t[steps].tolist(),
        # From the box's corner, or single precision would blur a swarm far from the origin.
        "positions": _packed(p - box[0]),
        "ghost": _packed(ghost - box[0]),
        "errors": _packed(run.shape_error[steps]),
        "states": _packed(states),
        "detached": _packed(flight.detached[steps].astype(float)) if flight.steps else "",
        "stateNames": STATE_NAMES,
        "stateColours": STATE_COLOURS,
        "calm": CALM_STATES,
    }


def _chart(chart: Chart) -> dict[str, Any]:
    lines = []
    for line in chart.lines:
        keep = slice(None) if chart.rows else extremes(line.y)
        lines.append({**vars(line), "t": _packed(line.t[keep]), "y": _packed(line.y[keep])})
    return {**vars(chart), "lines": lines}


def extremes(y: Floats) -> Ints:
    """The steps that keep a line's look: thinning evenly would lose its spikes."""
    if len(y) <= 2 * _BINS:
        return np.arange(len(y))
    parts = np.array_split(np.arange(len(y)), _BINS)
    # In a part with unknown values, the first of those is one extreme, and keeps the break.
    picks = [(k[y[k].argmin()], k[np.nan_to_num(y[k]).argmax()]) for k in parts]
    return np.unique([0, len(y) - 1, *np.ravel(picks)])


def _packed(values: Floats) -> str:
    return base64.b64encode(np.ascontiguousarray(values, dtype="<f4").tobytes()).decode()
