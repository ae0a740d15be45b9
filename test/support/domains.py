"""A ROS domain for each test, which no other test on this machine uses at the same time."""

import fcntl
import itertools
import os
import tempfile
from contextlib import contextmanager
from pathlib import Path

from support.helpers import DOMAINS, localhost_only

# In rotation, so that the last test's nodes have time to go.
_numbers = itertools.count(os.getpid())


@contextmanager
def own_domain():
    """Gives the environment for it. The lock on its file ends with this process at the latest."""
    folder = Path(tempfile.gettempdir(), f"bpe_formation_domains_{os.getuid()}")
    folder.mkdir(exist_ok=True)
    for number in itertools.islice(_numbers, len(DOMAINS)):
        environment = localhost_only(number)
        with open(folder / environment["ROS_DOMAIN_ID"], "w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            yield environment
            return
    raise RuntimeError(f"every ROS domain is locked in {folder}")
