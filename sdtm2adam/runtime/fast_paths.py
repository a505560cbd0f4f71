"""The one switch for the fast paths: the work that is done differently, and with the same result, for many records.

They are: text held as codes (derive/columns/) and looked up by Arrow (formats/index_arrays.py), an expression evaluated
once for each distinct combination of its values (derive/evaluate/distinct_values.py), and windows computed without
DuckDB (derive/evaluate/window_kernels.py).
"""

import os

from sdtm2adam.runtime.problems import StudyError

FAST_PATHS = "SDTM2ADAM_FAST_PATHS"
AUTO, OFF, ALWAYS = "auto", "off", "always"
# From so many records on, finding the distinct values costs less than it saves.
MANY = 20_000


def setting() -> str:
    """Reads the switch. It is read anew each time, from the environment, which worker processes inherit."""
    written = os.environ.get(FAST_PATHS, "")
    choice = written.strip().lower() or AUTO
    if choice not in (AUTO, OFF, ALWAYS):
        raise StudyError.at(FAST_PATHS, f'"{written}" is not a choice. Write {AUTO}, {OFF} or {ALWAYS}, or unset it.')
    return choice


def apply_to(records: int) -> bool:
    """Tells whether work on so many records takes the fast paths."""
    choice = setting()
    if choice == AUTO:
        return records >= MANY
    return choice == ALWAYS and records > 0
