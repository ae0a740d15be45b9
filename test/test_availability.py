"""Reports each test file that cannot run here as skipped, so that none goes missing unseen."""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest

FILES = [
    (path.relative_to(Path(__file__).parent).as_posix(), package)
    for folder, package in (("ros", "rclpy"), ("launching", "launch_testing"))
    for path in sorted((Path(__file__).parent / folder).rglob("test_*.py"))
]


@pytest.mark.parametrize(("file", "package"), FILES)
def test_what_a_file_needs_is_a_real_package(file, package):
    if find_spec(package) is None:
        pytest.skip(f"{file} needs {package}")
    assert import_module(package).__file__
