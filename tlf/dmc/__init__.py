"""Open and closed reports for a data monitoring committee."""
