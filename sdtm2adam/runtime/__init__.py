"""What every stage needs while it runs. Nothing here knows of datasets or tables, and any other folder may import it.

Start with problems.py, which says how errors and warnings reach the user, and dependencies.py, which says how a build
knows what each of its steps has read. The rest are small: Ctrl-C, the memory limit, threads, the run date, the
switch for the fast paths, and the path of the standard library.
"""
