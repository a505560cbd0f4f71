"""Fills a shell with an output."""
