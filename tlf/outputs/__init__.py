"""One row of Outputs, or one stand-alone analysis.

`output.py` takes a row of Outputs, divides it into its pages, and has `tlf.tables` or `tlf.figures` compute each. Out
go the tables and results. `analyse.py` runs one method on any dataset, without a workbook, and gives its results.
"""
