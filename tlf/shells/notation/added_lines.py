"""The lines that a build adds to those of a shell."""

import re

# What a build says because of the data or the Study sheet, and no shell can foresee. It matches a line's start.
ADDED_LINE = re.compile(
    r"NE = not estimable: |Note \(.*\): |Left out of .* for missing values: |Notice: |Report page \d+$"
)
