"""What the user has settled about a comparison of datasets, and when two numbers are equal."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from sdtm2adam.runtime.problems import StudyError

# Text with 15 digits, as R and Excel write it, is this far from the binary number at most.
_LAST_DIGITS = 1e-14
# Some readers of transport files turn IBM's zero into its smallest number, 5.4e-79.
_IBM_ZERO = 1e-78


@dataclass(frozen=True)
class Tolerance:
    absolute: float | None = None
    relative: float | None = None

    def __post_init__(self) -> None:
        for option, value in (("--tolerance", self.absolute), ("--relative", self.relative)):
            if value is not None and not (math.isfinite(value) and value >= 0):
                raise StudyError.at(option, f"{value} is no tolerance. Give zero or a positive number, such as 1e-8.")

    @property
    def exact(self) -> bool:
        return (self.absolute, self.relative) in ((0, None), (None, 0), (0, 0))

    def covers(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Of numbers that are not the same. Nothing covers a missing value or infinity."""
        if self.exact:
            return np.zeros(len(a), bool)
        with np.errstate(invalid="ignore", over="ignore"):
            size, gap = np.maximum(abs(a), abs(b)), abs(a - b)
            noise = np.where((a == np.rint(a)) & (b == np.rint(b)), 0, size * _LAST_DIGITS + _IBM_ZERO)
            allowed = np.maximum(self.absolute or 0, (self.relative or 0) * size) + noise
            return np.asarray(np.isfinite(gap) & (gap <= allowed))

    def __str__(self) -> str:
        given = [f"{value:g} {name}" for name, value in vars(self).items() if value]
        return "the last bit counts" if self.exact else ", or ".join(given) or "the first 14 digits count"


@dataclass(frozen=True)
class Rules:
    keys: tuple[str, ...] = ()
    tolerance: Tolerance = Tolerance()
    ignore: frozenset[str] = frozenset()
    exclude: tuple[str, ...] = ()
    rename: Mapping[str, str] = field(default_factory=dict)  # A's names to B's
    missing: tuple[str, ...] = ()
    ordered: bool = False
