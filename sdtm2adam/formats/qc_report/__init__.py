"""The report of a comparison or of the conformance rules, for the study file.

A QcReport comes in, and the bytes of a DOCX, XLSX or HTML file go out. Start at model.py. docx.py and xlsx.py load
python-docx and openpyxl, which takes time, so import them only where a report is written.
"""
