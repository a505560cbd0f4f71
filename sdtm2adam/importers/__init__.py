"""A first workbook for a study that exists already.

A specification, a define.xml or a folder of raw extracts comes in. A new study folder goes out, whose workbook has a
mark or a note wherever the user has to complete or check something.

Start with study.py. from_workbook.py, from_define.py and from_extracts.py each fill a `WorkbookDraft` from one kind of
source. For the first two, repair.py then sets aside what would be an error, and review_marks.py marks what cannot run.
"""
