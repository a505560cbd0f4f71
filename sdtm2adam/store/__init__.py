"""All writing into a study folder."""
