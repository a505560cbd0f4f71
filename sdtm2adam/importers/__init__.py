"""A first workbook for a study that exists: from its specification, its define.xml or its raw extracts."""
