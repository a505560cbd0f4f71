"""The `sdtm2adam` command."""

from sdtm2adam.cli.app import main

__all__ = ["main"]
