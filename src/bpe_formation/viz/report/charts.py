"""What each chart shows, as plain data: the figures and the page draw the same ones."""

from dataclasses import dataclass, field

import numpy as np

from bpe_formation.core.bearings import lengths
from bpe_formation.core.units import Bools, Floats

from .flight import Flight
from .palette import BLUE, GREY, INK, LANDMARK, NAMED_UP_TO, RED, STATE_COLOURS, agent_colours

FLOOR = 1e-12  # m; what a trace's 12 digits resolve, and the foot of a log scale
_EXACT = 1e-6  # m
_LIGHT_BLUE = "#8fbbda"
_ROWS_UP_TO = 24  # agents that get a row each in the chart of states


@dataclass(frozen=True)
class Line:
    label: str
    t: Floats
    y: Floats
    colour: str = BLUE
    dashed: bool = False


@dataclass(frozen=True)
class Chart:
    title: str
    unit: str
    lines: list[Line]
    log: bool = False
    rows: tuple[str, ...] = ()  # if any, y counts these, and the lines are bars
    shaded: list[tuple[float, float]] = field(default_factory=list)  # while an agent is degraded


def charts_of(flight: Flight) -> list[Chart]:
    charts = [shape_error(flight), smallest_distance(flight)] if flight.located else []
    if flight.run.bearing_errors is not None:
        charts.append(bearing_errors(flight))
    charts += [commands(flight), states(flight)]
    return [mission_steps(flight), *charts] if flight.steps else charts


def mission_steps(flight: Flight) -> Chart:
    """A row for each kind of step. Their shades take turns, so that two in a row stay apart."""
    kinds = [step.text.partition(" ")[0] for step in flight.steps]
    rows, lines = tuple(dict.fromkeys(kinds)), []
    for first, colour in enumerate((BLUE, _LIGHT_BLUE)[: len(kinds)]):
        t = np.ravel([(step.begin, step.end, np.nan) for step in flight.steps[first::2]])
        y = np.ravel([(rows.index(kind), rows.index(kind), np.nan) for kind in kinds[first::2]])
        lines.append(Line("", t, y, colour))
    return Chart("Steps", "", lines, rows=rows)


def position_error(flight: Flight) -> Chart:
    """The paper's measure is the norm of the stacked errors, which is sqrt(n) times their RMS."""
    run = flight.run
    whole = lengths((run.positions - run.desired).reshape(len(run.t), -1))
    relative = run.shape_error * np.sqrt(len(run.scenario.names))
    lines = [
        Line(r"$\Vert\tilde{p} - U q_0\Vert$, centroid taken off", run.t, relative),
        Line(r"$\Vert\tilde{p}\Vert$", run.t, whole, INK, dashed=True),
    ]
    return Chart("Position error", "m", lines)


def velocity_error(flight: Flight) -> Chart:
    line = Line(r"$\Vert\tilde{v}\Vert$", flight.run.t, flight.velocity_error, RED)
    return Chart("Velocity error", "m/s", [line])


def shape_error(flight: Flight) -> Chart:
    t, error = flight.run.t, np.maximum(flight.run.shape_error, FLOOR)
    if flight.steps and (error > _EXACT).any():
        error[error <= _EXACT] = np.nan  # A start that is just as planned would flatten the rest.
    lines = [Line("RMS over agents", t, error)]
    if rate := flight.predicted_rate:
        first = int(np.isfinite(error).argmax())
        level = np.log(error[first]) - rate * (t - t[first])
        # Cut off a decade beyond the run's own errors, which it would otherwise flatten.
        low, high = np.log([np.nanmin(error) / 10, np.nanmax(error) * 10])
        level[(level < low) | (level > high)] = np.nan
        lines.append(Line(f"predicted, {rate:.3g}/s", t, np.exp(level), INK, dashed=True))
    title = "Shape error"
    if not (rate or flight.steps):
        title += " (no rate is known)" if rate is None else " (no decay is predicted)"
    degraded = spans(t, (flight.run.states == "degraded").any(axis=1))
    return Chart(title, "m", lines, log=True, shaded=degraded)


def smallest_distance(flight: Flight) -> Chart:
    t, scenario = flight.run.t, flight.run.scenario
    lines = [Line("over all pairs", t, flight.smallest_distance)]
    if scenario.room:
        lines.append(Line("to a wall or the ceiling", t, flight.wall_distance, LANDMARK))
    limits = {
        "safety distance": (scenario.control.safety_distance, GREY),
        "collision distance": (scenario.collision_distance, RED),
    }
    for label, (limit, colour) in limits.items():
        if limit:
            lines.append(Line(label, t[[0, -1]], np.full(2, limit), colour, dashed=True))
    return Chart("Smallest distance", "m", lines)


def bearing_errors(flight: Flight) -> Chart:
    assert flight.run.bearing_errors is not None
    lines = _per_agent(flight, np.degrees(flight.run.bearing_errors))
    graph = flight.run.scenario.graph
    if graph.n <= NAMED_UP_TO:
        lines = [line for k, line in enumerate(lines) if graph.neighbours(k)]
    return Chart("Largest bearing error of each agent", "degrees", lines)


def commands(flight: Flight) -> Chart:
    lines = _per_agent(flight, lengths(flight.run.commands))
    if flight.run.scenario.double_integrator:
        return Chart("Commanded acceleration", "m/s²", lines)
    return Chart("Commanded speed", "m/s", lines)


def states(flight: Flight) -> Chart:
    run, names = flight.run, flight.run.scenario.names
    masks = {name: mask for name in STATE_COLOURS if (mask := run.states == name).any()}
    title = "States" if "degraded" in masks else "States (no agent was degraded)"
    if len(names) > _ROWS_UP_TO:
        counts = [Line(s, run.t, 1.0 * masks[s].sum(axis=1), STATE_COLOURS[s]) for s in masks]
        return Chart(title, "agents", counts)
    lines = []
    for state, mask in masks.items():
        bars = [(*span, k) for k in range(len(names)) for span in spans(run.t, mask[:, k])]
        t = np.ravel([(begin, end, np.nan) for begin, end, _ in bars])
        y = np.ravel([(k, k, np.nan) for *_, k in bars])
        lines.append(Line(state, t, y, STATE_COLOURS[state]))
    return Chart(title, "", lines, rows=names)


def spans(t: Floats, mask: Bools) -> list[tuple[float, float]]:
    """From each step at which `mask` comes true to the next at which it is not, or the end."""
    changes = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [(a, b) for a, b in t[np.minimum(changes, len(t) - 1)].reshape(-1, 2).tolist()]


def _per_agent(flight: Flight, values: Floats) -> list[Line]:
    t, names = flight.run.t, flight.run.scenario.names
    if len(names) <= NAMED_UP_TO:
        colours = agent_colours(len(names))
        return [Line(name, t, values[:, k], colours[k]) for k, name in enumerate(names)]
    known = np.ma.masked_invalid(values)
    return [
        Line("largest", t, known.max(axis=1).filled(np.nan), RED),
        Line("mean", t, known.mean(axis=1).filled(np.nan)),
    ]
