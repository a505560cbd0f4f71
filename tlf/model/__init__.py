"""Frozen data: results, tables, paged documents and their style."""
