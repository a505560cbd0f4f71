"""What a mock shell says."""
