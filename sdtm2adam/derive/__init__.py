"""Derives datasets from the workbook, a variable at a time, in the order of their references."""
