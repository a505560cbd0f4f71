"""The study workbook: its sheets, how they are read and checked, and how they are written."""
