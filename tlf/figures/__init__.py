"""Figures: a row of Outputs and its blocks come in; results, and a table that holds a drawing, go out.

A figure computes no statistic. Its blocks run as a table's do, the function of its kind turns their results into
charts, and `draw` paints the charts once the room on the page is known. Start at `figure.py`.

To add a kind of figure:

1. Write a module like `boundaries.py`, with an `Options` class for the output's Options and a function from a
   `FigureRequest` to a `FigureContent`. The function checks the blocks, runs them with `request.run_blocks`, and builds
   charts from the results. `draw.plot.Plot` serves for anything over two axes. The function must also cope with a table
   without rows, which an empty population and a mock shell give it.
2. Add the function to `FIGURE_KINDS` in `figure.py`, and the kind's name to the choices of the column Figure in
   `sdtm2adam/workbook/sheets/outputs.py`.
3. Describe the kind and its options in docs/figures.md.
4. Add a block for it to `BLOCKS` in tests/tlf/figures/test_pages.py, which paints every kind.
"""
