"""How `run` starts a node with its own interpreter, wherever the scripts were installed."""

import sys

from .executables import host

raise SystemExit(host(sys.argv[1], sys.argv[2:]))
