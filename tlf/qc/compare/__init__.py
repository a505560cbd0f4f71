"""Compares outputs: two documents, two results files, a document with a dataset of its cells, or folders of them.

Files come in as sides A and B, and a sdtm2adam.Comparison goes out. Start at outputs.py, which chooses among
documents.py, results.py and qc_dataset.py. A table becomes a grid of texts (grid.py), whose columns and rows are
aligned (columns.py, rows.py) before cells.py compares them; texts.py says how two printed texts differ.
"""
