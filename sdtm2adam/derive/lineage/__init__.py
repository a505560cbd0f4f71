"""From a record back to its source rows."""
