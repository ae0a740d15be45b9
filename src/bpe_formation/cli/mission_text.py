"""What `check` says of a mission."""

import textwrap

from bpe_formation.analysis.verdict import Fields

from .printing import length

_COLUMNS = {
    "excitation": ("excitation", "{:.2f}".format),
    "closest_approach": ("closest pair", "{:.2f} m".format),
    "wall_distance": ("to a wall", "{:.2f} m".format),
    "shape_error": ("shape error", length),
}


def refused_steps(f: Fields) -> list[str]:
    return [step["step"] for step in f["mission"] or () if step["refused"]]


def formation_errors(f: Fields) -> list[float]:
    """The shape error to expect in each step that is flown on bearings."""
    steps = (step for step in f["mission"] or () if step["excitation"] is not None)
    return [step["shape_error"] for step in steps if step["shape_error"] is not None]


def mission_lines(f: Fields, width: int) -> list[str]:
    if not (steps := f["mission"]):
        return []
    longest = max(len(step["step"]) for step in steps)
    shown = {k: own for k, own in _COLUMNS.items() if any(s[k] is not None for s in steps)}
    titles = "".join(f"{title:>14}" for title, _ in shown.values())
    lines = ["", "Mission", f"  {'step':<{longest}}{'begins':>9}{titles}"]
    for step in steps:
        name = f"  {step['step']:<{longest}}"
        if step["refused"]:
            text, indent = f"{name}  REFUSED: {step['refused']}", " " * (len(name) + 2)
            lines += textwrap.wrap(text, width, subsequent_indent=indent)
        elif step["from"] is None:
            lines.append(f"{name}  comes after the duration")
        else:
            cells = ("-" if step[k] is None else form(step[k]) for k, (_, form) in shown.items())
            lines.append(f"{name}{step['from']:7.1f} s{''.join(f'{cell:>14}' for cell in cells)}")
    return lines
