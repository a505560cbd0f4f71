"""The `sdtm2adam` command. Arguments come in, and printed lines and an exit status go out.

Each command calls one public function, and prints its result. Start with app.py. terminal.py has what the `tlf`
command shares with this one. A command's docstring is its help.
"""

from sdtm2adam.cli.app import main

__all__ = ["main"]
