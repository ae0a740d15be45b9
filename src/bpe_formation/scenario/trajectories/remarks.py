"""What a file's titles and comments say of its units, its axes and its frame rate.

A plain statement, such as `Length Units,Centimeters`, is believed. Any other mention is doubted.
"""

import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from .conventions import LENGTH_UNITS, TIME_UNITS, UNIT_WORDS


class Remark(NamedTuple):
    line: int
    words: str  # as the file has them
    key: str
    value: Any  # None if it is none that the key takes
    plain: bool


_SUBJECTS = {
    "length_unit": r"lengths?|positions?|coordinates?|distances?|x\W*y\W*z",
    "time_unit": r"t|times?|(?:time ?)?stamps?",
}
_UNITS = {"length_unit": LENGTH_UNITS, "time_unit": TIME_UNITS}
_EVERYDAY = ("in", "h", "min", "us", "m", "s", "second", "foot")  # mostly no unit, in a sentence
_OTHER_LENGTHS = r"yards?|yd|miles?|dm|decimet(?:re|er)s?|microns?|µm|furlongs?"
_WORD = r"([^\W\d]+)\b(?!\s*[/^])"  # and not the first part of mm/s
_HISTORY = re.compile(r"\b(convert\w*|original\w*|was|were|not|from|instead)\b", re.I)
_POINTS = r"\W*(?:axis\W*)?(?:is |points |pointing |positive )?"
_AXES = (
    ("ned", True, rf"(?-i:\bNED\b)|(?:frame|axes)\W+ned\b|north\W+east\W+down|\bz{_POINTS}down\b"),
    ("ned", False, r"\b(?:ned|frd)\b"),
    ("y_up", True, rf"\by{_POINTS}up\b|\bup\W*axis\W+y\b"),
    ("enu", True, rf"\benu\b|\bz{_POINTS}up\b"),
    (None, False, r"left\W*handed|\b(?:nwu|ecef|wgs\W*84)\b|\b[xy]\W*down\b|\bx\W*up\b"),
)
_RATE = r"(\d+(?:\.\d+)?)"
_RATES = (
    rf"(?<!capture )(?:frame ?rate|fps|frequency)\W+{_RATE}",
    rf"{_RATE} ?(?:fps|hz)\b",
)


def remarks_in(lines: Iterable[tuple[int, str]]) -> list[Remark]:
    found = []
    for line, text in lines:
        text = text[:2000].replace("_", " ").replace('"', "")
        current = not _HISTORY.search(text)
        for words, key, value, plain in (*_units(text), *_axes(text), *_rates(text)):
            found.append(Remark(line, words.strip(), key, value, plain and current))
    return found


def _units(text: str) -> Iterator[tuple[str, str, Any, bool]]:
    for key, subject in _SUBJECTS.items():
        labelled = rf"\b(?:{subject}) units?\W+{_WORD}"
        told = rf"\b(?:{subject})(?:(?: are| is)?(?: given)? in |\s*[:=\[(]\s*){_WORD}"
        for pattern in (labelled, told):
            for match in re.finditer(pattern, text, re.I):
                unit = UNIT_WORDS.get(match[1].lower())
                if unit in _UNITS[key] and (unit != "in" or match[1].lower() != "in"):
                    yield match[0], key, unit, True
                elif pattern is labelled and match[1].lower() not in ("are", "is", "in"):
                    yield match[0], key, None, False
    # As in `units: s, mm`, and `all values in mm`.
    listing = re.search(r"^\W*(?:units?\b|(?:all )?(?:values |data )?(?:are )?in )(.*)", text, re.I)
    for match in re.finditer(rf"(?<![\d.])(?<!\d )\b{_WORD}", text):
        word = match[1].lower()
        plain = bool(listing and match.start() >= listing.start(1)) and word != "in"
        divisor = text[: match.start()].rstrip().endswith("/")
        for key, units in _UNITS.items():
            if UNIT_WORDS.get(word) in units and (plain or word not in _EVERYDAY) and not divisor:
                yield match[0], key, UNIT_WORDS[word], plain
        if re.fullmatch(_OTHER_LENGTHS, word):
            yield match[0], "length_unit", None, False


def _axes(text: str) -> Iterator[tuple[str, str, Any, bool]]:
    for axes, plain, pattern in _AXES:
        if match := re.search(pattern, text, re.I):
            yield match[0], "axes", axes, plain


def _rates(text: str) -> Iterator[tuple[str, str, Any, bool]]:
    for pattern in _RATES:
        if (match := re.search(pattern, text, re.I)) and float(match[1]):
            yield match[0], "frame_rate", float(match[1]), True
