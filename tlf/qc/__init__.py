"""Quality control of finished outputs. Nothing here changes a study.

`compare/` holds outputs against a second programmer's, and gives their differences. `trace/` follows a printed number
back to its raw rows. `verify.py` holds the output folder against its manifest, and is the shortest place to start.
"""
