"""Fills a shell. The shell and an output's computed tables come in, and tables in the shell's look go out.

A build enters at output.py; start reading at fill.py. columns.py and rows.py find the output's columns and rows for
the shell's, body.py puts in the numbers, and texts.py fills titles and footnotes. named.py finds the shell's file.
"""
