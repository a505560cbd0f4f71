"""Datasets in memory. Arrow arrays come in, and go out again selected, sorted or grouped.

Start with `frame.py` (a dataset's records) and `column.py` (one variable's values). `column_keys.py` makes the keys
that group and sort them, and `spill.py` moves them to disk when memory is short. Records are numbered from 0.
"""
