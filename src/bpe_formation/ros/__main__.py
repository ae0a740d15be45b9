"""How `run` and the launch file start a node, wherever the scripts were installed."""

import sys

from .executables import host

raise SystemExit(host(sys.argv[1], sys.argv[2:]))
