"""Stores the value of each step of a build, so that the next build does only the steps whose inputs have changed.

A step's name and a function that computes it come in; its value goes out, new or from the folder .sdtm2adam/.
Read sdtm2adam/runtime/dependencies.py first, and then cache.py. index.py is the list of entries, blobs.py their values,
and input_hashes.py the state of the study's files. None of this imports the engine, so an idle build is quick.
"""
