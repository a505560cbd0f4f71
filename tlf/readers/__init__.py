"""Reads DOCX and RTF from any producer into the table model."""
