"""What the user has settled about a comparison, and when two numbers are equal."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from sdtm2adam.runtime.problems import StudyError, suggest

# Text with 15 digits, as R and Excel write it, is this far from the binary number at most.
_LAST_DIGITS = 1e-14
# Some readers of transport files turn IBM's zero into its smallest number, 5.4e-79.
_IBM_ZERO = 1e-78


@dataclass(frozen=True)
class Tolerance:
    """How far apart two numbers may be and still be equal. With neither limit, their first 14 digits count."""

    absolute: float | None = None
    relative: float | None = None  # times the larger of the two in size

    def __post_init__(self) -> None:
        for option, value in (("--tolerance", self.absolute), ("--relative", self.relative)):
            if value is not None and not (math.isfinite(value) and value >= 0):
                raise StudyError.at(option, f"{value} is no tolerance. Give zero or a positive number, such as 1e-8.")

    @property
    def exact(self) -> bool:
        """Whether the user gave zero and no other limit, so that the last bit counts."""
        return (self.absolute, self.relative) in ((0, None), (None, 0), (0, 0))

    def covers(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Tells which pairs of unlike numbers count as equal. A missing value or infinity never does."""
        if self.exact:
            return np.zeros(len(a), bool)
        with np.errstate(invalid="ignore", over="ignore"):
            size, gap = np.maximum(abs(a), abs(b)), abs(a - b)
            both_whole = (a == np.rint(a)) & (b == np.rint(b))
            noise = np.where(both_whole, 0, size * _LAST_DIGITS + _IBM_ZERO)
            allowed = np.maximum(self.absolute or 0, (self.relative or 0) * size) + noise
            return np.asarray(np.isfinite(gap) & (gap <= allowed))

    def __str__(self) -> str:
        if self.exact:
            return "the last bit counts"
        limits = {"absolute": self.absolute, "relative": self.relative}
        texts = [f"{value:g} {name}" for name, value in limits.items() if value]
        return ", or ".join(texts) or "the first 14 digits count"


@dataclass(frozen=True)
class QcOptions:
    """The options of the compare commands, as docs/compare.md describes them."""

    keys: tuple[str, ...] = ()
    tolerance: Tolerance = Tolerance()
    ignore: frozenset[str] = frozenset()  # kinds of difference
    exclude: tuple[str, ...] = ()  # variables
    rename: Mapping[str, str] = field(default_factory=dict)  # A's names to B's
    missing: tuple[str, ...] = ()  # texts that mean a missing value
    ordered: bool = False  # whether the order of the records counts


def parse_names(option: str | Iterable[str]) -> tuple[str, ...]:
    """Returns the names in a text or in several, which may have commas between names. Repeats are dropped."""
    texts = [option] if isinstance(option, str) else option
    names = (name.strip() for text in texts for name in text.split(","))
    return tuple(dict.fromkeys(name for name in names if name))


def parse_ignored(option: str | Iterable[str], ignorable: tuple[str, ...]) -> frozenset[str]:
    """Returns the kinds of difference that --ignore names, and refuses any that cannot be ignored."""
    kinds = [kind.lower() for kind in parse_names(option)]
    for kind in kinds:
        if kind not in ignorable:
            raise StudyError.at("--ignore", f'"{kind}" cannot be ignored.{suggest(kind, ignorable)}')
    return frozenset(kinds)
