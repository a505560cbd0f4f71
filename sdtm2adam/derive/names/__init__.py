"""What a name in a cell means."""
