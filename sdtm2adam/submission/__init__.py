"""What goes beside the datasets in a submission.

A study whose datasets have been derived comes in. `conformance` gives the findings of the rules of SDTM and ADaM,
`define` gives define.xml and define.html, and `dataset_json` the datasets as Dataset-JSON. None of the three reads
another, so start with the one that you need.
"""
