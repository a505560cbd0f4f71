"""From a workbook's tables and listings to their results, and from the results to the table model.

In come one page of an output, its rows of Columns and Blocks, and the population's records. Out go a `Table` and its
`Result`s. Start at `tabulate.py`. It makes the columns (`columns.py`) and runs each block with a context (`block.py`):
a count in `counts.py` or `nested.py`, a statistical method in `estimates.py`. A block adds results and plans rows, and
`cells.py` then prints the results into those rows. `analysis_set.py` chooses the records, and `listing.py` lists them.
"""
