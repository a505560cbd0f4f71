"""A part of a workbook as a text that differs if the part does."""

from sdtm2adam.workbook.sheets.row import Cell, Row


def described(part: object, placed: bool = False) -> str:
    """With `placed`, also by the cells in which it stands."""
    if isinstance(part, Row):
        return part.content + part.whereabouts * placed
    if isinstance(part, list):
        return repr([described(one, placed) for one in part])
    return repr(part.text if isinstance(part, Cell) and not placed else part)
