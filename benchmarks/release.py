"""The source of release 0.1.0, from this clone's history, to measure against."""

import subprocess
from pathlib import Path

RELEASE = "44263e2"


def release_source():
    """Unpack it in the working folder, and return what to put on PYTHONPATH."""
    folder, clone = Path(RELEASE).absolute(), Path(__file__).resolve().parents[1]
    folder.mkdir()
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=clone, timeout=120)
    subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True, timeout=120)
    return folder / "src"
