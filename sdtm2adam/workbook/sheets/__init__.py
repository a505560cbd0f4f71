"""One pydantic model for each sheet."""
