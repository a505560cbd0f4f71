"""A cell's SQL expression: parsed, checked, and written out again as SQL that treats values as SAS does."""
