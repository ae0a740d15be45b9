"""Finding the law that a scenario names, among those that installed packages register."""

import copy
from importlib.metadata import EntryPoint, entry_points

from bpe_formation.core.custom_law import Law
from bpe_formation.errors import InputError, suggest
from bpe_formation.scenario.law import LawSpec
from bpe_formation.scenario.model import Scenario

GROUP = "bpe_formation.laws"
# As setup.py registers it, for a checkout that was never installed.
_SHIPPED = EntryPoint("zhao_zelazo", "bpe_formation.zhao_zelazo:ZhaoZelazo", GROUP)


def make_law(scenario: Scenario) -> Law:
    """The law of a scenario that has one."""
    spec, law, where = scenario.law, scenario.law_instance, f"{scenario.name}: law"
    assert spec
    if law is None:
        law = _installed(spec, where)
    elif not isinstance(law, Law):
        raise InputError(
            f"{where}: got {law!r:.100}. Give an instance of a subclass of bpe_formation.Law, as "
            "in law=MyLaw()."
        )
    kinds = [law.dynamics] if isinstance(law.dynamics, str) else law.dynamics
    if scenario.dynamics not in kinds:
        raise InputError(
            f"{where}: {spec.name} is for {' or '.join(kinds)}, not {scenario.dynamics}."
        )
    return law


def _installed(spec: LawSpec, where: str) -> Law:
    found = {point.name: point for point in [*entry_points(group=GROUP), _SHIPPED]}
    if spec.name not in found:
        raise InputError(
            f"{where}: no installed package registers {spec.name[:70]!r} under the entry point "
            f"{GROUP}. {suggest(spec.name, found)}"
        )
    try:
        kind = found[spec.name].load()
        if not (isinstance(kind, type) and issubclass(kind, Law)):
            raise TypeError("it is not a subclass of bpe_formation.Law")
        return kind(**copy.deepcopy(dict(spec.params)))
    except Exception as error:
        raise InputError(f"{where}: {spec.name} cannot be made: {error}.") from error
