import pytest

from tlf.readers.document import read_document


@pytest.mark.parametrize("name", ["shells/Demog_Table_Shell", "shells/AE_SOC_PT_Table_Shell", "outputs/14-5.01"])
def test_rtf_and_docx_give_equal_tables(shared, name):
    rtf, docx = (read_document(shared / "data" / f"{name}.{ending}").tables for ending in ("rtf", "docx"))
    assert rtf
    assert rtf == docx


def test_the_demographics_shell(shared, headings, lines):
    first, second = read_document(shared / "data/shells/Demog_Table_Shell.rtf").tables
    assert first.titles == second.titles
    assert first.titles[1:] == ("Table 14.1.1", "Summary of Demographics", "Safety Population")
    assert "Treatment X\n(N=XX)" in headings(second)[0]
    assert lines(first)[:2] == ["Age (years)||||", ".n|XX|XX|XX|X.XXXX"]


@pytest.mark.parametrize("ending", ["rtf", "docx"])
def test_a_pilot_table_with_two_columns_of_labels(shared, lines, ending):
    (table,) = read_document(shared / f"data/outputs/14-2.01.{ending}").tables
    assert (table.id, table.stub, len(table.header)) == ("14-2.01", 1, 1)
    assert lines(table)[:2] == ["Age (y)|n|86|84|84|254|0.5934", "|Mean|75.2|75.7|74.4|75.1|"]
