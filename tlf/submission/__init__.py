"""The metadata of the analysis results."""
