"""Mock shells: the outputs as the workbook alone can tell them, with placeholders for what only data can.

A workbook comes in (`spec_only`), and a table model for each output goes out. The code that makes the real output makes
the shell too, from records that stand in for the data (`dummy_records`) and from dry runs of the statistical methods on
invented samples (`dry_run`, `samples`). Start with `tables.shell_of`; `notation` has the placeholders.
"""
