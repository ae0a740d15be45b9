"""What a sweep has flown, apart from how it was planned."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

from .batch import Result


@dataclass(frozen=True)
class SweepResults:
    name: str
    vary: Mapping[str, Sequence[str]]  # each key's values, as they are written
    cases: Sequence[Sequence[Result]]  # for each of the `labels`. It is empty if none was flown

    @property
    def labels(self) -> list[tuple[str, ...]]:
        """Every combination of values, with the last key changing fastest."""
        return list(product(*self.vary.values()))
