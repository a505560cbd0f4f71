"""Derives SDTM and ADaM datasets from the workbook, a variable at a time, in the order of their references.

In come a checked `Spec` and the study's input files. Out go sorted, labelled datasets with their lineage.
Start with `engine.py`, which runs the `steps`. A step has `names` resolve a cell, and `workspace.py` evaluate it by
`evaluate` on the frames of `columns`, which `inputs` first fills from files. `finalise.py` makes what is written.
"""
