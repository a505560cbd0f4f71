"""Compares two datasets, or two folders of them, as PROC COMPARE does for double programming.

Files or frames come in as sides A and B, and a Comparison goes out, with every difference, a summary and a report.
Start at datasets.py: it pairs the variables (common_type.py), finds keys (keys.py), matches the records (matching.py),
and compares attributes (variables.py) and values (records.py). tlf.qc.compare uses the same result, accepted
differences and reports for outputs. Nothing here uses the code that derives the data, so the check is independent.
"""
