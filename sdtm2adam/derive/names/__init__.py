"""Settles what the names in a cell mean. A cell comes in, and an `Expression` with the steps that it needs goes out.

Start with `resolve.py`. It looks datasets and variables up in `catalog.py`.
"""
