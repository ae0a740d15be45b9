"""`check`, `tune` and `design` by the theory alone, which is far quicker than with flights."""

from functools import partial

from bpe_formation import analysis

check = partial(analysis.check, effort=0)
tune = partial(analysis.tune, effort=0)
design = partial(analysis.design, effort=0)
