"""Comparing, tracing and verifying outputs."""
