"""The public functions that build, check and convert. Paths and options come in; files and a Build go out.

Start with build.py. It opens the study (sdtm2adam/study.py), has its datasets derived, and hands them to
deliverables.py, which writes and publishes the files. result.py is what the caller gets back.
"""
