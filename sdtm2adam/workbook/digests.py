"""Turns a part of a workbook into a text that the cache can hash."""

from sdtm2adam.workbook.sheets.row import SheetCell, SheetRow


def fingerprint(part: object, with_positions: bool = False) -> str:
    """Gives a text that differs if the part does. The part is a row, a cell, a plain value, or a list of them.

    With `with_positions`, the text also differs if a row or a cell has moved on its sheet.
    """
    if isinstance(part, SheetRow):
        return part.content_text + part.position_text if with_positions else part.content_text
    if isinstance(part, list):
        return repr([fingerprint(item, with_positions) for item in part])
    if isinstance(part, SheetCell) and not with_positions:
        return repr(part.text)
    return repr(part)
