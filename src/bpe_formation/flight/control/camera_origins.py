"""Where each bearing begins, for vehicles whose cameras are off their centres."""

import numpy as np

from bpe_formation.core.cameras import FieldsOfView
from bpe_formation.core.history import History
from bpe_formation.core.units import Floats, Ints


class CameraOrigins:
    """It keeps the headings of the recent past, since bearings come late. Times are in ns."""

    def __init__(self, views: FieldsOfView) -> None:
        self._views, self._headings = views, History()
        self._newest = np.zeros(0)

    def add_heading(self, stamp: int, heading: Floats) -> None:
        if len(self._newest):
            heading = self._newest + (heading - self._newest + np.pi) % (2 * np.pi) - np.pi
        self._newest = heading
        self._headings.add(stamp, heading)

    def at(self, stamp: int, observer: Ints, directions: Floats) -> Floats | None:
        """(arcs, d) in m, from the observers' centres. None until there has been a heading."""
        if not len(self._newest):
            return None
        heading = self._headings.at(stamp)
        heading = self._newest if heading is None else heading
        return self._views.origins(observer, directions, heading[observer])
