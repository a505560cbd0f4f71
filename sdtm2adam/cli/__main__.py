"""Lets `python -m sdtm2adam.cli` stand for the `sdtm2adam` command."""

from sdtm2adam.cli import main

if __name__ == "__main__":
    main()
