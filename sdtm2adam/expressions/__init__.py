"""A cell's SQL expression: parsed, checked, and written out again as SQL that treats values as SAS does.

A cell's text comes in, and DuckDB SQL goes out. Start with `tree`, which has the nodes. `parser` makes a tree of the
text, `derive.names` resolves its names and expands its helpers, and `sql` writes it out. `iso` is the one grammar of
ISO 8601 text, and `rounding` the one rule of rounding.
"""
