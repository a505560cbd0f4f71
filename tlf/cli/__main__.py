"""Lets `python -m tlf.cli` stand for the `tlf` command."""

from tlf.cli import main

if __name__ == "__main__":
    main()
