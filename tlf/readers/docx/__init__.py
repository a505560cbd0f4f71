"""Parses DOCX files. A file's bytes come in, and a flow goes out. Start at `body.docx_flow`."""
