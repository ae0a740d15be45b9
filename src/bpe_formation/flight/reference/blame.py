"""Wording a hold so that the likeliest culprit comes first."""

from collections.abc import Sequence

import numpy as np

from bpe_formation.core.health import Alarm
from bpe_formation.core.units import Ints
from bpe_formation.errors import listed

# These are also what an agent says when another has gone astray. Any other is its own fault.
_VAGUENESS = {Alarm.BLIND: 1, Alarm.NO_NEARBY: 1, Alarm.OUT_OF_SHAPE: 2}


def blame(names: Sequence[str], edges: Ints, alarms: Ints) -> tuple[int, str]:
    """How vague the clearest alarm is, and the reason for the hold.

    Among like alarms, the agent with the most neighbours that complain too comes first.
    """
    raised = {k: Alarm(alarms[k]) for k in np.flatnonzero(alarms).tolist()}
    vagueness = {k: _VAGUENESS.get(alarm, 0) for k, alarm in raised.items()}
    witnesses = np.bincount(edges[(alarms[edges] > 0).all(axis=1)].ravel(), minlength=len(names))
    order = sorted(raised, key=lambda k: (vagueness[k], -witnesses[k]))
    return vagueness[order[0]], listed((f"{names[k]} {raised[k].text}" for k in order), 4)
