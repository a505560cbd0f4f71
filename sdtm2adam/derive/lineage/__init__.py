"""Traces derived values. Records of a frame come in, and the derivations and source rows behind them go out.

Start with `provenance.py`. It asks `contributing_records.py` about aggregates and windows.
"""
