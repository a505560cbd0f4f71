"""The `tlf` command. Arguments come in, and printed lines and an exit status go out.

Each command calls one public function, and prints its result; `analyse` and `design` call a twin of theirs that gives
CSV. Start with app.py, which gathers the commands. How problems and progress are printed is in
sdtm2adam/cli/terminal.py. A command's docstring is its help.
"""

from tlf.cli.app import main

__all__ = ["main"]
