"""The metadata of the analysis results, in the two forms that CDISC defines.

In come an output's rows of the workbook and its results. `arm.py` makes of them the Analysis Results Metadata for
ADaM's define.xml, which `sdtm2adam.submission.define` writes. `ars/` makes output/ars.json; start at `ars/event.py`.
"""
