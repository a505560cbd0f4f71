"""The `tlf` command."""

from tlf.cli.app import main

__all__ = ["main"]
