"""From a printed number back to its subjects, records, derivations and raw rows.

In come a study's folder and the name of a cell; out goes a `Trace` (`model.py`), which `report.py` puts into words and
files. Start at `tracer.py`. It makes the output anew, finds the cell's results (`cells.py`), chooses their records
again by their conditions (`selection.py`, or `listings.py`), and follows those back to the inputs (`sources.py`).
"""
