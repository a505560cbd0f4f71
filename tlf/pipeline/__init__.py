"""The public functions that build a report, make shells and start a study."""
