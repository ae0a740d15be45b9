"""Values as they are typed on a command line or as launch arguments."""

import math
import re
from collections.abc import Mapping
from pathlib import Path

from .errors import InputError, suggest

ROLES = ("both", "vehicles", "sensors")


def speed(text: str) -> float:
    """Simulated seconds a second; infinite for max."""
    try:
        value = math.inf if text.lower() == "max" else float(text)
    except ValueError:
        value = math.nan
    if not value >= 1e-3:
        raise InputError(f"got {text!r}. Give a number from 0.001 up, or max.")
    return value


def limit(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise InputError(f"got {text!r}. Give a plain number above 0.")
    return value


def count(text: str) -> int:
    if not (text.isdecimal() and len(text) < 10 and int(text) > 0):
        raise InputError(f"got {text!r}. Give a whole number from 1 up.")
    return int(text)


def path(text: str) -> Path:
    if not text:
        raise InputError("it is empty. Give a path.")
    return Path(text)


def switch(text: str) -> bool:
    if text.lower() not in ("true", "false", "1", "0"):
        raise InputError(f"got {text!r}. Give true or false.")
    return text.lower() in ("true", "1")


def launch_switch(arguments: Mapping[str, str], name: str) -> bool:
    try:
        return switch(arguments[name])
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def frame(text: str) -> str:
    if not re.fullmatch(r"\w[\w./-]{0,99}", text, re.ASCII):
        raise InputError(
            f"got {text[:120]!r}. Give a frame's name, such as map, with no slash first."
        )
    return text


def role(text: str) -> str:
    """What the simulator plays."""
    if text.lower() not in ROLES:
        raise InputError(f"got {text!r}. {suggest(text, ROLES)}")
    return text.lower()
