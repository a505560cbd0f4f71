"""One row of Outputs, or one stand-alone analysis."""
