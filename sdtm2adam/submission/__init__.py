"""What goes beside the datasets in a submission."""
