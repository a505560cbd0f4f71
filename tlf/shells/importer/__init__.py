"""Turns a mock shell into rows of the workbook."""
