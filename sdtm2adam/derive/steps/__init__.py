"""Plans the engine's steps. Rows of Records, Variables, ValueLevel and Events come in, and steps go out.

A step says which others must run first, and when it is run adds records or a variable to the workspace.
Start with `variables.py`, and then `records.py`.
"""
