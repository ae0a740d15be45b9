"""Which recording a command's path means, if any."""

from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path

from bpe_formation.errors import InputError
from bpe_formation.record.bags.finding import find_bag, holds_steps
from bpe_formation.record.folder import RunFolder


def recording_in(source: Path, choices: Mapping[str, object]) -> Path | None:
    """None for a run's folder whose trace is to be used. `choices` are a recording's options."""
    if not source.exists():
        raise InputError(f"{source}: no such folder. Give a run's folder, or a rosbag2 recording.")
    asked = [f"--{key}" for key, value in choices.items() if value is not None]
    folder = RunFolder(source)
    bag = find_bag(source)
    # A run's own trace is the better record, unless the user asks for its recording.
    if bag is None and (asked or not holds_steps(folder)):
        bag = find_bag(folder.bag)
    if bag is None:
        if not source.is_dir():
            raise InputError(
                f"{source} is a file, but not a rosbag2 recording (.mcap or .db3). For a run, "
                "give its folder."
            )
        if asked:
            raise InputError(f"{asked[0]} is for a recording, and {source} holds none.")
    elif not find_spec("rosbags"):
        raise InputError(f"reading {bag} needs rosbags. {install_hint('rosbags', 'bags')}")
    return bag


def install_hint(package: str, extra: str) -> str:
    return f"Install it with `pip install {package}`, or in a clone `pip install '.[{extra}]'`."
