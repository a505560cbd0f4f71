"""Define-XML: a model of it, filled from the workbook that ran, and written as XML and HTML or read back."""
