"""The command `markers`: who carries which tag or ball, and the tags as pages to print."""

from argparse import Namespace
from pathlib import Path

from bpe_formation.core.markers import BALL, FAMILIES, USUAL_FAMILY, Markers, colour
from bpe_formation.deploy.deployment.load import is_deployment, load_deployment
from bpe_formation.deploy.deployment.markers import markers_of
from bpe_formation.errors import InputError
from bpe_formation.scenario.load import load_scenario
from bpe_formation.viz.printed_markers import tag_pages
from bpe_formation.viz.report.output import refuse_foreign
from bpe_formation.writing import write_file


def markers(arguments: Namespace) -> int:
    kind = arguments.marker or USUAL_FAMILY
    if is_deployment(arguments.source):
        deployment = load_deployment(arguments.source)
        scenario, chosen = deployment.scenario, markers_of(deployment, kind)
        if arguments.marker not in (None, chosen.kind):
            raise InputError(f"{deployment.path} looks for {chosen.kind}. Leave out --marker.")
    else:
        scenario = load_scenario(arguments.source)
        chosen = Markers.usual(kind, len(scenario.vertex_names))
    names = scenario.vertex_names
    if chosen.kind == BALL:
        if arguments.out:
            raise InputError("balls have no pages to print. Leave out --out.")
        _table(names, [f"a ball of hue {hue} degrees, {_hex(hue)}" for (hue,) in chosen.codes])
        return 0
    if (highest := max(max(ids, default=0) for ids in chosen.codes)) >= FAMILIES[chosen.kind].ids:
        raise InputError(
            f"{scenario.name} needs the id {highest}, and {chosen.kind} ends at "
            f"{FAMILIES[chosen.kind].ids - 1}. Choose a larger family with --marker."
        )
    out = (arguments.out or Path(f"{Path(scenario.name).name}-markers.pdf")).expanduser()
    if out.suffix.lower() != ".pdf":
        raise InputError(f"--out is {out}. Give a .pdf file.")
    if not arguments.overwrite:
        refuse_foreign([out])
    write_file(out, tag_pages(chosen, names, arguments.size))
    ids = [", ".join(map(str, own)) for own in chosen.codes]
    _table(names, [f"{chosen.kind}, id {own}" if own else "no tag" for own in ids])
    print(f"The tags are in {out}. Print each once for every side that shall show it.")
    return 0


def _table(names: tuple[str, ...], texts: list[str]) -> None:
    width = max(map(len, names))
    for name, text in zip(names, texts, strict=True):
        print(f"{name:{width}}  {text}")


def _hex(hue: int) -> str:
    return "#" + "".join(f"{round(255 * part):02x}" for part in colour(hue))
