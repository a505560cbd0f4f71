"""Holds a finished document against a shell. The two files come in, and a list of `Mismatch` goes out.

Start with check.py, which pairs outputs with shells and compares their columns. lines.py compares titles and
footnotes, rows.py a table's rows, records.py a listing's, and pages.py what every page must have.
Nothing here may use `tlf.shells.fill`, whose work it checks.
"""
