"""The clinical helpers that a cell can call. Importing a module registers its helpers."""

from sdtm2adam.clinical import (  # noqa: F401
    bds,
    cohort,
    collected_dates,
    cutoff,
    date_imputation,
    dates,
    flags,
    grades,
    terminology,
    time_to_event,
    values,
)
from sdtm2adam.clinical.registry import HELPERS, Scope, expand

__all__ = ["HELPERS", "Scope", "expand"]
