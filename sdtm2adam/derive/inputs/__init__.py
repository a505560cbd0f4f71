"""Finds and loads the inputs."""
