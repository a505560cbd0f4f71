"""The frozen data that the stages of tlf hand to one another. Nothing here analyses data or writes a document.

Read in the order of the data's way: `results` holds the statistics, `table` what an output says, and `document` the
same output divided into pages. `style` is the house style, and `shell_style` the formatting of a table that was read
from a DOCX or RTF file.

All lengths are in twips: 20 to the point, 1440 to the inch. These terms recur:

- stub: the column of row labels.
- rule: a horizontal or vertical line in a table.
- grid: a table as a word processor has it, with a width for each column. A grid row is one of its rows.
- box: a cell of a grid row, with its paragraphs, width and rules. A `Cell` of the table model has none of these.
- house style: the paper, font and rules that the Study sheet gives to every output without a shell.
"""
