"""Toxicity grades, from the criteria on the Grades sheet."""
