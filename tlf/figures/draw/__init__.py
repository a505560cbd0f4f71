"""Draws figures. Charts of finished numbers and texts come in, and PNG pages go out. Nothing here computes a statistic.

Start at `chart`, which paints a figure in the largest font that fits. The four kinds of chart are in `plot`, `bars`,
`forest` and `flow`. They paint on a `canvas`, the only module that draws with matplotlib. Lengths here are in points,
from the top left of the page. The legend is also called the key.
"""
