"""The record of a comparison for the study file, and its three forms."""
