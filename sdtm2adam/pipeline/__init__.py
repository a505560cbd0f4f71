"""The public functions that build, check and convert."""
