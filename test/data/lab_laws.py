"""A researcher's package. `helpers.install_laws` registers it."""

import numpy as np

from bpe_formation import Law


class Again(Law):
    """The paper's two laws."""

    def __init__(self, **unused):
        pass

    def command(self, known):
        pull = known.kp * known.sum_over_neighbours(known.correction)
        if known.velocity_error is None:
            return known.desired_velocity - pull
        return known.desired_acceleration - pull - known.kd * known.velocity_error


class Broken(Law):
    def __init__(self, how):
        self.how = how

    def command(self, known):
        known.desired_velocity[:] = np.nan
        return {"nan": known.desired_velocity, "shape": np.zeros(3)}[self.how]


class Touchy(Again):
    def command(self, known):
        if np.abs(known.correction).max() > 0.5:
            raise ValueError("too far off")
        return super().command(known)


class Ramming(Law):
    def command(self, known):
        return 100 * known.sum_over_neighbours(known.bearing)
