"""Dataset files: the one place where they come in and go out."""
