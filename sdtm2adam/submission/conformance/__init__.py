"""The rules of SDTM and ADaM, run on a study's datasets, and the report of what they find.

Datasets, the workbook and CDISC terminology come in, and findings go out. Start with `rule`, and a module of `rules`.
`gathering` collects what is checked, `assessment` runs the rules on it, and `report` writes conformance.xlsx. A rule
reads its dataset through `dataset`, a whole column at a time.
"""
