"""How often a swarm on separate hosts is held for nothing but lost packets. Run it as root.

python benchmarks/lossy_link.py [LOSS [SECONDS]]
"""

import os
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

from support.helpers import summary_of, wait_until
from support.hosted import hosted_swarm


def main(loss=0.2, seconds=180.0):
    began = time.monotonic()
    with hosted_swarm(loss, seconds + 60, "run") as swarm:
        assert swarm.preflight.wait() == 0, swarm.preflight.output
        print(f"The preflight check passed after {time.monotonic() - began:.0f} s.")
        wait_until(lambda: swarm.call("start") == "start accepted")
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            time.sleep(1)
            # Refused unless the swarm is held, or has gone back to waiting.
            swarm.call("resume"), swarm.call("start")
        summary = summary_of("run")
        log = swarm.reference.output.splitlines()
    holds = [
        line.partition("]: ")[2] for line in log if "braking: " in line and "resumed" not in line
    ]
    print(*holds, sep="\n")
    print(
        f"{len(holds)} holds in {summary['time']:.0f} s at {loss:.0%} loss. The shape error "
        f"ended at {summary['shape_error']:.3f} m."
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        main(*map(float, sys.argv[1:]))
