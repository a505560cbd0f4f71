"""The steps that make a dataset's records and variables."""
