"""Figures: blocks compute, each kind reads their results into a chart, and `draw` paints it."""
