"""From a workbook's outputs to results, and from results to the table model."""
