"""The entry point: it turns errors and signals into messages and exit statuses."""

import atexit
import gc
import logging
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from types import ModuleType

from bpe_formation.errors import LOG, Impossible, InputError

from .arguments import parse

_MODULES = {
    "init": "init",
    "check": "analysis",
    "tune": "analysis",
    "design": "analysis",
    "report": "report",
    "calibrate": "calibrate",
    "sweep": "sweep",
    "send": "console",
    "status": "console",
    "preflight": "deployment",
    "rehearse": "deployment",
    "markers": "markers",
}


class _Warnings(logging.Handler):
    """Prints each once, though a sweep reads its scenario for every case."""

    def __init__(self) -> None:
        super().__init__()
        self._told: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (text := record.getMessage()) not in self._told:
            self._told.add(text)
            from tqdm import tqdm  # only now, so that --help is quick

            tqdm.write(f"warning: {text}", file=sys.stderr)  # clear of any progress line


def _imported(module: str) -> ModuleType:
    """Importing makes many objects and little garbage, so collecting meanwhile is a waste."""
    gc.disable()
    try:
        return import_module(f".{module}", __package__)
    finally:
        gc.enable()


def main(argv: Sequence[str] | None = None) -> int:
    atexit.register(gc.freeze)  # A last collection of garbage would only delay the exit.
    LOG.addHandler(warnings := _Warnings())
    try:
        arguments = parse(argv)
        # Imported only now, so that --help is quick and Ctrl-C during the imports is caught.
        module = _imported(_MODULES.get(arguments.command, "flight"))
        status: int = getattr(module, arguments.command)(arguments)
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would complain again on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Impossible as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    finally:
        LOG.removeHandler(warnings)
