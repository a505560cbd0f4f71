"""How large a dataset, a workbook or a document may be. Past these, a file is refused before it can fill the memory."""

from pathlib import Path

from sdtm2adam.runtime.problems import Invalid

LARGEST_FILE, LARGEST_UNPACKED = 8 * 10**9, 2 * 10**9
# Real data shrink to a tenth, or a hundredth if very repetitive. Small files may shrink as they like.
MOST_PACKING, ALWAYS_UNPACKED = 400, 10 * 10**6
MOST_CELLS, MOST_SHEET_CELLS = 2 * 10**9, 10**8


def check_size(path: Path) -> None:
    """Refuses a file that is too large, and a folder, pipe or device in place of a file."""
    if path.exists() and not path.is_file():
        raise Invalid("is no ordinary file. Name one.")
    if path.stat().st_size > LARGEST_FILE:
        raise Invalid(f"is larger than {LARGEST_FILE // 10**9} GB. Divide it, or leave out columns that are not used.")


def most_unpacked(packed: int) -> int:
    """Returns the most bytes that a file of `packed` bytes may unpack to."""
    return min(ALWAYS_UNPACKED + MOST_PACKING * packed, LARGEST_UNPACKED)


def too_packed(packed: int) -> Invalid:
    """Returns the error for a file of `packed` bytes that unpacks to more than it may."""
    if (most := most_unpacked(packed)) == LARGEST_UNPACKED:
        return Invalid(f"unpacks to more than {most // 10**6:,} MB. Divide it, or save its data as CSV or XPT.")
    return Invalid(
        f"unpacks to more than {MOST_PACKING} times its size, as no real file does. Ask for another copy, "
        "or for its data as CSV or XPT."
    )


def check_cells(cells: int, most: int = MOST_CELLS) -> None:
    """Refuses a table with more than `most` cells."""
    if cells > most:
        raise Invalid(f"has more than {most:,} cells. Divide it, or clear what lies far outside the table.")
