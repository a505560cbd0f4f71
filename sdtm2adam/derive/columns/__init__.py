"""Columns and frames in memory."""
