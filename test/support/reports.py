"""The command line in the test's own process, since matplotlib is slow to import."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from types import SimpleNamespace

from bpe_formation.cli.main import main


def command(*arguments):
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as refusal:
            status = refusal.code
    return SimpleNamespace(status=status, out=out.getvalue(), err=err.getvalue())


def amend(folder, **values):
    path = Path(folder, "summary.json")
    path.write_text(json.dumps({**json.loads(path.read_text()), **values}))


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}
