"""The tutorial's steps that need no workspace. The others are among the launch tests."""

from pathlib import Path

from support.tutorial import follow

from bpe_formation import read_run


def test_the_triangle_converges_once_it_turns():
    still, turning, _, _ = follow(1, 2, 3)
    assert "NOT BPE" in still and "BPE: it converges in shape and scale" in turning
    error = read_run("first").shape_error
    assert error[0] > 0.1 and error[-1] < 0.001
    assert list(Path("first").glob("*.png"))
