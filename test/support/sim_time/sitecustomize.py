"""Python runs this as it starts, if this folder is on PYTHONPATH. See support/clock.py."""

import sys

if "--ros-args" in sys.argv:
    sys.argv += ["--ros-args", "-p", "use_sim_time:=true"]
