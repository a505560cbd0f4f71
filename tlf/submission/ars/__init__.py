"""The results of a build as a reporting event of CDISC's Analysis Results Standard.

In come each output's results and tables, and out go the bytes of ars.json. Start at `event.py`, which has the file's
outline. `analyses.py` divides a result's conditions among sets, subsets and groups, and `conditions.py` writes each of
those as a where clause.
"""
