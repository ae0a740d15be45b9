"""The tutorial's launch and its launch test. Its step 5 needs a screen."""

import shutil

import pytest
from ament_index_python import get_packages_with_prefixes
from support.tutorial import follow

from bpe_formation import read_run


@pytest.mark.skipif(
    not (shutil.which("ros2") and "bpe_formation" in get_packages_with_prefixes()),
    reason="needs a sourced workspace that holds the package",
)
def test_the_triangle_is_launched_and_tested():
    launched, tested = follow(4, 6)
    assert "the shape error is" in launched and read_run("second").shape_error[-1] < 0.001
    assert "test_the_triangle_finds_its_shape" in tested
