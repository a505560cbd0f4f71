"""Holds a finished document against a shell."""
