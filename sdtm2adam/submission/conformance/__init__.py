"""The rules of SDTM and ADaM, run on a study's datasets, and the report of what they find."""
