import pytest


@pytest.fixture
def paged(rtf):
    def make(title, heading, *pages):
        return rtf(r"\page ".join(rtf.p(title) + rtf.grid(heading, *rows) for rows in pages))

    return make


@pytest.mark.parametrize("again", [["Skin (continued)|"], ["Skin (cont.)|"], ["Skin|"], []])
def test_a_heading_that_is_repeated_goes(paged, read, again):
    whole = read(paged("Table 1", "|A", ["Skin|", "  Rash|1", "  Itch|2"]))
    assert read(paged("Table 1", "|A", ["Skin|", "  Rash|1"], [*again, "  Itch|2"])) == whole


def test_a_row_that_is_repeated_with_its_counts_goes(paged, read, lines):
    (table,) = read(paged("Table 1", "|A", ["Skin|3", "  Rash|1"], ["Skin (continued)|3", "  Itch|2"]))
    assert lines(table) == ["Skin|3", ".Rash|1", ".Itch|2"]


def test_a_group_value_at_the_top_of_a_page_is_blanked(paged, read, lines):
    pages = ["1|Day 1|Stopped|a", "|||b"], ["1|Day 1|Stopped|c", "|Day 2||d", "2|Day 2||e"], ["3|Day 2||f"]
    (table,) = read(paged("Listing 1", "Subject|Visit|Action|Term", *pages))
    assert lines(table) == ["1|Day 1|Stopped|a", "|||b", "||Stopped|c", "|Day 2||d", "2|Day 2||e", "3|Day 2||f"]


def test_a_value_that_every_row_prints_stays(paged, read, lines):
    (table,) = read(paged("Listing 1", "Subject|Term", ["1|a", "1|b"], ["1|c"]))
    assert lines(table) == ["1|a", "1|b", "1|c"]


def test_a_blank_row_that_a_page_break_replaces_still_starts_a_group(paged, read):
    rows = ["A|", "  n|1", "|", "B|", "  n|2"]
    assert read(paged("Table 1", "|A", rows, ["C|", "  n|3"])) == read(
        paged("Table 1", "|A", [*rows, "|", "C|", "  n|3"])
    )


@pytest.mark.parametrize("titles", [["Listing 1 (continued)", "Terms"], ["Listing 1 (cont'd)"], []])
@pytest.mark.parametrize("headed", [True, False])
def test_a_later_page_needs_neither_titles_nor_headings(rtf, read, lines, titles, headed):
    later = rtf.grid("Subject|Term", "B|Itch") if headed else rtf.row("B|Itch")
    first = rtf.p("Listing 1", "Terms") + rtf.grid("Subject|Term", "A|Rash")
    (table,) = read(rtf(first, r"\page ", rtf.p(*titles), later))
    assert (table.titles, lines(table)) == (("Listing 1", "Terms"), ["A|Rash", "B|Itch"])


def test_footnotes_on_a_page_of_their_own(rtf, read):
    (table,) = read(rtf(rtf.p("Table 1"), rtf.grid("|A", "n|1"), r"\page ", rtf.p("Table 1", "A long note.")))
    assert (table.titles, table.footnotes) == (("Table 1",), ("A long note.",))


def test_other_headings_over_the_same_labels_are_joined(rtf, read, lines, headings):
    grids = rtf.grid("|A|B", "n|1|2", "Mean|3|4"), rtf.grid("|C", "n|5", "Mean|6"), rtf.grid("|D", "n|7", "SD|8")
    data = rtf(r"\page ".join(rtf.p("Table 1") + grid for grid in grids))
    wide, other = read(data)
    assert (headings(wide), lines(wide), lines(other)) == (["|A|B|C"], ["n|1|2|5", "Mean|3|4|6"], ["n|7", "SD|8"])
    assert (
        [box.width for box in wide.rows[0].formatting.grid_row.boxes]
        == [*wide.formatting.widths]
        == [3000, 3000, 3000, 4500]
    )
    assert [headings(table) for table in read(data, join=False)] == [["|A|B"], ["|C"], ["|D"]]
