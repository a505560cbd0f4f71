"""Divides tables into pages. The table model comes in, and a paged document goes out for the writers.

Start at `pages.lay_out`, for the house style: `widths`, `decimals` and `panels` fit the columns, `table_rows` formats
the rows, and `breaks` ends the pages. `shell_pages` and `shell_rows` do the same for a filled shell, and `bound_report`
joins all outputs behind a table of contents.

A panel is the set of columns that stand on one page. A table that is too wide has several, which the pages call parts,
and each repeats the key columns. `tlf.model` defines the other terms. All lengths are in twips.
"""
