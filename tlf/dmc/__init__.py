"""The open and the closed report for a data monitoring committee.

An output's `OutputPage` comes in, and goes out with its arms pooled (`pooling`) or masked as groups (`masking`), before
any number is computed. `blinding_guard` refuses every cell that would give an arm away. `treatment_key` keeps which arm
each group is, `reviews` keeps the earlier closed reports, and `history` follows a comparison through them.

Start at `tlf/pipeline/dmc_report.py`, which puts these together.
"""
