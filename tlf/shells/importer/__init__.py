"""Turns a sponsor's mock shells into rows of the workbook, and reports how it arrived at each.

To bind a part of a shell is to find what it means in the study: a variable, a filter, a statistic. What is sure is
reported as bound, a default as assumed, and the rest is asked in a cell that is marked with a question mark.

Start with shells.py. titles.py drafts the row of Outputs, columns.py and listing.py the Columns, and blocks.py the
Blocks, by way of counts.py and measures.py. study_metadata.py looks a shell's words up in the study.
"""
