"""Reads DOCX and RTF files from any producer. A file's bytes come in, and tables of the table model go out.

Start at `document.read_document`. It has three steps:

1. `docx` or `rtf` turns the file into a flow: sections of paragraphs and grids, alike for both formats (`flow`).
2. `pages` finds on each page the titles, header rows, body rows and footnotes of each output.
3. `tables` joins the pages, and the panels of a wide table, into one table for each output.

A panel is the set of columns that stand on one page. A value is a cell's text that is made of numbers, or of their
placeholders in a shell. `tlf.model` defines grid, box, rule and stub. All lengths are in twips.
"""
