"""What the preflight check might have heard."""

import numpy as np

from bpe_formation.deploy.preflight.survey import Sample

VECTOR = "geometry_msgs/msg/Vector3Stamped"


def stream(vector=(), hz=20, age=0.01):
    return [Sample(1000 + t, 1000 + t - age, tuple(vector)) for t in np.arange(0, 2, 1 / hz)]
