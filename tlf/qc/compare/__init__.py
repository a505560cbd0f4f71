"""Compares outputs: documents, results files, a document with a dataset of its cells, or folders of them."""
