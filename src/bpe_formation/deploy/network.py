"""The environment of a deployed node."""

import os
from collections.abc import Mapping

from .deployment.load import shipped_folder
from .environment import PROFILE_VARIABLES, child_environment, is_local

_FILES = ("DEFAULT_FASTRTPS_PROFILES.xml", "DEFAULT_FASTDDS_PROFILES.xml")


def radio_profile(environment: Mapping[str, str]) -> dict[str, str]:
    """What selects the shipped Fast DDS profile, unless the user has chosen the transports."""
    chosen = [environment.get(name) for name in (*PROFILE_VARIABLES, "FASTDDS_BUILTIN_TRANSPORTS")]
    # On localhost ROS sets up transports of its own, beside which ours would reach the network.
    if any(chosen) or any(map(os.path.exists, _FILES)) or is_local(environment):
        return {}
    return dict.fromkeys(PROFILE_VARIABLES, str(shipped_folder() / "fastdds.xml"))


def deployed_environment(environment: Mapping[str, str]) -> dict[str, str]:
    """What a launch file adds."""
    return {**child_environment(environment), **radio_profile(environment)}
