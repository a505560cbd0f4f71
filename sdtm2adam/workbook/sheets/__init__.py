"""One pydantic model for each sheet. The texts of a row's cells come in, and a frozen row of typed values goes out.

Start with row.py, which has what all rows share, and then datasets.py. A field's `column` gives its heading, its note
and its drop-down in a new workbook. A new model also goes into SHEETS in workbook/spec.py.
"""
