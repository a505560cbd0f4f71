import itertools

import pytest

import sdtm2adam
from sdtm2adam.workbook.reading import read_sheets


@pytest.fixture
def imported(tmp_path):
    """The new study's folder, what the import says, and a function that gives a sheet's rows by its headings."""
    numbers = itertools.count()

    def run(source, **options):
        folder = tmp_path / f"imported{next(numbers)}"
        done = sdtm2adam.import_study(source, folder, **options)
        sheets = {sheet.name: sheet.rows for sheet in read_sheets(done.workbook)}

        def cells(sheet, *headings):
            places = [sheets[sheet][0].index(heading) for heading in headings]
            return [tuple(row[place] for place in places) for row in sheets[sheet][1:] if any(row)]

        return folder, done, cells

    return run
