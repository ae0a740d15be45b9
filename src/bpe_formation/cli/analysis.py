"""The commands that analyse a scenario without flying it: check, tune and design."""

import json
import sys
from argparse import Namespace
from pathlib import Path

from tqdm import tqdm

from bpe_formation import analysis
from bpe_formation.analysis.loop import LinearLoop
from bpe_formation.analysis.subject import with_its_motion
from bpe_formation.analysis.tuning import scenario_rates
from bpe_formation.errors import InputError
from bpe_formation.flight.installed_laws import make_law
from bpe_formation.scenario.model import Scenario

from .extension_text import edge_names
from .files import refuse_to_replace, write_scenario
from .printing import warn
from .verdict_text import describe


def check(arguments: Namespace) -> int:
    scenario = with_its_motion(arguments.scenario, "check")
    fields = analysis.check(scenario)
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
        write_mode(scenario, fields, path.expanduser(), overwrite=arguments.overwrite)
        print(f"Wrote {path}.", file=sys.stderr if arguments.json else sys.stdout)
    return 0 if fields["bpe" if scenario.law else "converges"] else 1


def tune(arguments: Namespace) -> int:
    scenario = with_its_motion(arguments.scenario, "tune")
    refuse_to_replace(arguments.out, arguments.overwrite)
    tuned = analysis.tune(scenario)
    print(f"Gains: {_gains(tuned)}, in place of {_gains(scenario)}.")
    _save(scenario, tuned, arguments)
    return 0


def design(arguments: Namespace) -> int:
    scenario = with_its_motion(arguments.scenario, "design")
    refuse_to_replace(arguments.out, arguments.overwrite)
    budget = {key: value for key, value in vars(arguments).items() if key.startswith("max_")}
    shape = "{percentage:3.0f}%|{bar:24}| {remaining} left"
    with tqdm(total=1000, bar_format=shape, leave=False, disable=None) as bar:

        def show(share: float) -> None:
            bar.update(int(1000 * share) - bar.n)

        designed = analysis.design(scenario, **budget, progress=show)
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
    print(f"Small errors decay at {_rate(after)}, where the rate was {_rate(before)}.")
    write_scenario(after, arguments.out)
