"""The look of the workbook that we write."""

import io

import openpyxl

from sdtm2adam.workbook.xlsx import xlsx_bytes


def test_the_tabs_of_datasets_rules_outputs_and_define_xml_have_their_colours():
    book = openpyxl.load_workbook(io.BytesIO(xlsx_bytes([])))
    blue, green, orange, purple = "1F3864", "548235", "C55A11", "7030A0"
    expected = {"Variables": blue, "Visits": green, "Outputs": orange, "Standards": purple}
    assert {name: book[name].sheet_properties.tabColor.rgb[2:] for name in expected} == expected
