"""The errors that a user can mend, and help with wording them."""

import logging
import os
import shlex
import shutil
from collections.abc import Iterable
from difflib import get_close_matches
from itertools import islice

LOG = logging.getLogger("bpe_formation")  # for warnings, such as on how a file was read


class InputError(ValueError):
    """Bad input or a missing dependency. The message names the cause and the mend."""


class WriteError(InputError, OSError):
    """A file could not be written. The message names it."""


class Impossible(Exception):
    """A sound request to which the answer is no. The message says why."""


def cli_command(*arguments: object, executable: str = "bpe-formation") -> str:
    """A command for a message, quoted so that the user's shell runs it as it is printed.

    pip puts the package's executables on the PATH. colcon leaves them to `ros2 run`.
    """
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    in_workspace = any(os.path.exists(f"{p}/lib/bpe_formation/{executable}") for p in prefixes)
    words = [executable, *map(str, arguments)]
    if in_workspace and not shutil.which(executable):
        words = ["ros2", "run", "bpe_formation", *words]
    return shlex.join(words)


def listed(names: Iterable[str], most: int = 12) -> str:
    """The names, joined, and cut short for a large swarm."""
    names = list(names)
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence or two that offers the nearest of `choices` and lists them."""
    choices = list(choices)
    folded = {choice.lower(): choice for choice in islice(choices, 5000)}
    near = get_close_matches(word.lower()[:100], folded, n=1, cutoff=0.5)
    guess = f"Did you mean '{folded[near[0]]}'? " if near else ""
    return f"{guess}Choose from: {listed(choices, 20)}."
