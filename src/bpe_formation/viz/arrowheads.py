"""Arrowheads that show which way an edge is seen along."""

import numpy as np

from bpe_formation.core.bearings import lengths
from bpe_formation.core.units import Floats

ALONG = 0.68  # of the edge: past the middle, so that the two of a two-way pair stay apart
LONGEST = 0.15  # of the edge
SPREAD = 0.4  # half the width, over the length


def arrowheads(ends: Floats, size: float, eye: Floats | None = None) -> Floats:
    """Line segments (j, 2, d) for the edges (k, 2, d), each pointing from first end to second.

    In space a head faces the direction `eye`. Without one it has four barbs, to show from any.
    """
    offset = ends[:, 1] - ends[:, 0]
    usable = (length := lengths(offset)) > 0
    offset, length = offset[usable], length[usable, None]
    tip, forward = ends[usable, 0] + ALONG * offset, offset / length
    if ends.shape[2] == 2:
        sides = [forward[:, ::-1] * (-1, 1)]
    else:
        side = np.cross(forward, np.eye(3)[np.abs(forward).argmin(axis=1)] if eye is None else eye)
        side /= np.maximum(lengths(side), 1e-12)[:, None]
        sides = [side, np.cross(forward, side)] if eye is None else [side]
    reach = np.minimum(LONGEST * length, size)
    barbs = [tip - reach * (forward + way * side) for side in sides for way in (-SPREAD, SPREAD)]
    return np.concatenate([np.stack([barb, tip], axis=1) for barb in barbs])
