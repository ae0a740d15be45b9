"""Follows docs/tutorial.md as a reader would."""

import re
import shlex
import subprocess
import sys

from support.helpers import PATIENCE, ROOT

_FILES = {"yaml": "triangle.yaml", "python": "test_triangle.py"}


def follow(*steps):
    """Saves every step's files, and runs the commands of these. Returns what each printed."""
    printed = []
    page = (ROOT / "docs" / "tutorial.md").read_text()
    for number, step in enumerate(page.split("\n## ")[1:], 1):
        for language, block in re.findall(r"```(\w+)\n(.*?)```", step, re.S):
            if language != "sh":
                with open(_FILES[language], "a") as file:
                    file.write(block)
            elif number in steps:
                printed += map(_run, block.splitlines())
    return printed


def _run(line):
    words = shlex.split(line.replace("python3", sys.executable), comments=True)
    done = subprocess.run(words, capture_output=True, text=True, timeout=2 * PATIENCE)
    assert done.returncode == ("# exits with 1" in line), done.stdout + done.stderr
    return done.stdout + done.stderr
