"""Dataset files: the one place where they come in and go out.

read.py turns a CSV, XLSX, XPT, SAS7BDAT, Parquet or Dataset-JSON file into a Dataset (dataset.py), and write.py turns a
Dataset into a file's bytes. Start at those three. A file of cells goes through csv_cells.py or excel.py, and then
find_table.py. Both packages also use ooxml.py to pack DOCX and XLSX files, safe_xml.py, zip_checks.py and limits.py to
guard against what comes from outside, and qc_report/ to write reports. dictionary_arrays.py, index_arrays.py and
group_keys.py handle a dataset's columns in memory.
"""
