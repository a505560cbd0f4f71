"""The public functions that build a report, make mock shells and start a study. A folder comes in; its files go out.

Start with build.py, which returns at once if nothing has changed, and otherwise calls assemble.py. That has each output
made by the cached steps of output_steps.py, on several cores (parallel.py, processes.py). documents.py turns tables
into files, and dmc_report.py has what an open or a closed report does otherwise.
"""
