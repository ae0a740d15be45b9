"""The rehearsal in real Gazebo, on rendered images. `make test-gazebo` runs these."""

import subprocess
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from scipy.spatial.distance import pdist
from support.gazebo import SIGNS, calibrated_errors, rehearsal, steps_of
from support.helpers import summary_of

from bpe_formation import read_run

# The limit is only there to end a test that hangs.
pytestmark = [pytest.mark.gazebo, pytest.mark.timeout(3600)]


def test_three_drones_cross_the_room_from_floor_to_floor_and_find_their_mountings():
    done = subprocess.run(rehearsal(1, "balls"), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    run = read_run("run")
    assert not run.summary["holds"] and not run.summary["warnings"]
    assert list(steps_of(run)) == ["takeoff", "gather", "fly", "goto", "land"]
    first, last = run.positions[[0, -1]]
    assert np.abs([first[:, 2], last[:, 2]]).max() < 0.02 and run.positions[..., 2].max() > 0.95
    assert last.mean(axis=0)[:2] - first.mean(axis=0)[:2] == pytest.approx([1.5, 0], abs=0.3)
    assert pdist(last) == pytest.approx([1.2 * np.sqrt(3)] * 3, abs=0.08)

    # The mountings do bend the formation, until they are known.
    assert run.shape_error.max() > 0.1 and calibrated_errors(run).max() < 0.05
    found = [own["yaw_deg"] for own in run.summary["calibration"].values()]
    assert found == pytest.approx(3 * np.array(SIGNS[1]), abs=0.7)


def test_tags_are_read_and_a_gazebo_that_dies_leaves_nothing_running():
    with open("said", "w") as said:
        program = psutil.Popen(rehearsal(0, "tags"), stdout=said, stderr=said)
    try:
        while (
            "".join(log.read_text() for log in Path("run").glob("*.log")).count(
                "publishing bearings"
            )
            < 3
        ):
            assert program.poll() is None, Path("said").read_text()
            time.sleep(1)
        family = program.children(recursive=True)
        (server,) = (p for p in family if "world.sdf" in " ".join(p.cmdline()))
        server.kill()
        assert program.wait() == 1
    finally:
        if program.poll() is None:
            program.terminate()
    assert summary_of("run")["outcome"] == "node_lost"
    assert "Gazebo has ended" in Path("said").read_text()
    assert not psutil.wait_procs(family, timeout=60)[1]
