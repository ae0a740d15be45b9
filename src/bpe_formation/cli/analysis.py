"""The commands that analyse a scenario without flying it: check, tune and design."""

import json
import sys
from argparse import Namespace
from pathlib import Path

from bpe_formation import analysis
from bpe_formation.analysis.flight_cost import EFFORT
from bpe_formation.analysis.forecast import touching_distance
from bpe_formation.analysis.loop import LinearLoop
from bpe_formation.analysis.subject import with_its_motion
from bpe_formation.analysis.tuning import scenario_rates
from bpe_formation.analysis.verdict import Fields
from bpe_formation.errors import InputError
from bpe_formation.flight.installed_laws import make_law
from bpe_formation.scenario.model import Scenario

from .activity import Activity
from .extension_text import edge_names
from .files import refuse_to_replace, write_scenario
from .forecast_text import leaves_room
from .mission_text import refused_steps
from .printing import warn
from .verdict_text import describe


def check(arguments: Namespace) -> int:
    with Activity("checking") as activity:
        scenario = with_its_motion(arguments.scenario, "check")
        fields = analysis.check(scenario, effort=_effort(arguments), progress=activity.progress)
    print(json.dumps(fields, allow_nan=False) if arguments.json else describe(scenario, fields))
    if scenario.law:
        try:
            make_law(scenario)
        except InputError as error:
            # The verdict holds on a computer that lacks the law's package too.
            warn(str(error))
    if arguments.plot:
        from bpe_formation.viz.report.mode import write_mode

        path = Path(f"{scenario.name}-check.png") if arguments.plot is True else arguments.plot
        with Activity("drawing"):
            write_mode(scenario, fields, path.expanduser(), overwrite=arguments.overwrite)
        print(f"Wrote {path}.", file=sys.stderr if arguments.json else sys.stdout)
    if arguments.strict and not fields["expected"]:
        warn("nothing was flown, so --strict judges by the theory and the reference alone.")
    if refused_steps(fields) or (arguments.strict and _fails(scenario, fields)):
        return 1
    return 0 if fields["bpe" if scenario.law else "converges"] else 1


def _fails(scenario: Scenario, fields: Fields) -> bool:
    if fields["stable"] is False or fields["cut_into"] or leaves_room(fields):
        return True
    if expected := fields["expected"]:
        return bool(expected["outcome"] != "completed")
    return bool(fields["closest_approach"] <= touching_distance(scenario))


def _effort(arguments: Namespace) -> float:
    return EFFORT if arguments.effort is None else arguments.effort


def tune(arguments: Namespace) -> int:
    with Activity("tuning") as activity:
        scenario = with_its_motion(arguments.scenario, "tune")
        refuse_to_replace(arguments.out, arguments.overwrite)
        tuned = analysis.tune(scenario, effort=_effort(arguments), progress=activity.progress)
    change = "as before" if tuned.gains == scenario.gains else f"in place of {_gains(scenario)}"
    print(f"Gains: {_gains(tuned)}, {change}.")
    _save(scenario, tuned, arguments)
    return 0


def design(arguments: Namespace) -> int:
    budget = {key: value for key, value in vars(arguments).items() if key.startswith("max_")}
    with Activity("designing") as activity:
        scenario = with_its_motion(arguments.scenario, "design")
        refuse_to_replace(arguments.out, arguments.overwrite)
        designed = analysis.design(
            scenario,
            **budget,
            spare_any=arguments.spare_any,
            effort=_effort(arguments),
            progress=activity.progress,
        )
    graph, spec = designed.graph, designed.motion_spec
    edges = ", ".join(edge_names(designed, designed.named(graph.edges)))
    print(f"Edges{', kept for the schedule' if graph.schedule else ''}: {edges}")
    if graph.directed and not scenario.graph.directed:
        print("They are one-way (directed: true): no two-way design was found for these cameras.")
    about = f" about {list(spec.axis)}" if spec.axis else ""
    plane = f" in the plane {list(spec.plane)}" if spec.plane else ""
    if spec.agents:
        print("The motion is kept, since it has motion.agents.")
    else:
        print(f"Rotation: {spec.angular_speed:.4g} rad/s{about}{plane}")
    _save(scenario, designed, arguments)
    return 0


def _gains(scenario: Scenario) -> str:
    kp = f"kp = {scenario.gains.kp:g}"
    return f"{kp}, kd = {scenario.kd:g}" if scenario.double_integrator else kp


def _rate(scenario: Scenario) -> str:
    rates = scenario_rates(scenario)
    loop = LinearLoop(scenario.gains.kp, scenario.kd, 1 / scenario.rate_hz)
    return f"{rates(loop):.3g}/s" if rates.can_find(loop) else "an unknown rate"


def _save(before: Scenario, after: Scenario, arguments: Namespace) -> None:
    with Activity("finding the rates"):
        rates = _rate(after), _rate(before)
    print(f"Small errors decay at {rates[0]}, where the rate was {rates[1]}.")
    write_scenario(after, arguments.out)
