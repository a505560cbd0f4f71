import pytest

from sdtm2adam import StudyError

SHEETS = {
    "Codelists": """
        ID    Term      Decoded Value   Synonyms        Range
        SEV   MILD      Mild            1 | Grade 1
        SEV   MODERATE  Moderate
        NY    NA        Not applicable
        AGE   young     .               .               <65
        AGE   old       .               .               >=65 and <=80
        UNIT  mU
        UNIT  MU
    """,
    "Visits": """
        Visit        Number  Day  Synonyms
        WEEK 4       3       29   Wk 4
        UNSCHEDULED
    """,
    "Units": """
        Test    From  To  Offset  Factor  Decimals
        TEMP    F     C   -32     5/9     2
        HEIGHT  in    cm  .       2.54    1
    """,
    "Queries": """
        ID    Name  Variable  Match     Term      Scope  Exclude
        SKIN  Skin  SOC       .         Skin
        SKIN  .     PT        contains  erythema
        SKIN  .     PT        .         Itch      broad
        SKIN  .     PT        .         Alopecia  .      Yes
    """,
}


def test_recode_takes_terms_decodes_and_synonyms_in_any_case(derive):
    found = derive("recode(X, 'SEV')", SHEETS, X=["mild", "GRADE  1", "1", "Moderate", None])
    assert found == ["MILD", "MILD", "MILD", "MODERATE", None]
    assert derive("recode(X, 'NY')", SHEETS, X="NA") == ["NA"]
    assert derive("recode(X, 'SEV', other := 'OTHER')", SHEETS, X="odd") == ["OTHER"]


def test_recode_does_not_choose_between_terms(derive):
    assert derive("recode(X, 'UNIT')", SHEETS, X=["mU", "MU"]) == ["mU", "MU"]
    with pytest.raises(StudyError, match="could be mU, MU"):
        derive("recode(X, 'UNIT')", SHEETS, X="mu")


def test_decode_and_order(derive):
    assert derive("decode(X, 'SEV') || term_order(X, 'SEV')", SHEETS, X=["MODERATE", None]) == ["Moderate2", None]


def test_categories_at_their_edges(derive):
    assert derive("category(X, 'AGE')", SHEETS, X=[64.9, 65, 80, None]) == ["young", "old", "old", None]
    with pytest.raises(StudyError, match=r"81 .* is in no range of codelist AGE"):
        derive("category(X, 'AGE')", SHEETS, X=81)


def test_visits(derive):
    data = {"X": ["wk 4", "Unscheduled 3.1", None]}
    assert derive("visit(X)", SHEETS, **data) == ["WEEK 4", "UNSCHEDULED 3.1", None]
    assert derive("visit_number(X)", SHEETS, **data) == [3, 3.1, None]
    assert derive("visit_day(X)", SHEETS, **data) == [29, None, None]
    with pytest.raises(StudyError, match=r'"Week 44" .* is not on the Visits sheet'):
        derive("visit(X)", SHEETS, X="Week 44")


def test_standard_units(derive):
    data = {"R": ["98.6", "37.123", "67.5", "<50"], "U": ["F", "C", "in", "in"], "T": ["TEMP"] * 2 + ["HEIGHT"] * 2}
    assert derive("standard_value(R, U, T)", SHEETS, **data) == [37, 37.123, 171.5, None]
    assert derive("standard_unit(U, T)", SHEETS, **data) == ["C", "C", "cm", "cm"]


@pytest.mark.parametrize(("unit", "message"), [("K", 'unit "K" of TEMP'), ("", "TEMP without a unit")])
def test_a_result_is_never_passed_on_in_an_unknown_unit(derive, unit, message):
    with pytest.raises(StudyError, match=message):
        derive("standard_value(R, U, T)", SHEETS, R="310", U=unit, T="TEMP")


def test_a_mistyped_result_does_not_go_missing_in_silence(derive):
    assert derive("standard_value(R, 'C', 'TEMP')", SHEETS, R="about 37", warns="is no number") == [None]
    with pytest.raises(StudyError, match="is a number in another notation"):
        derive("standard_value(R, 'C', 'TEMP')", SHEETS, R="37,5")


def test_term_baskets(derive):
    data = {
        "SOC": ["SKIN", "Skin", "General", "General", None],
        "PT": ["Rash", "Alopecia", "Site Erythema", "Itch", None],
    }
    assert derive("query('SKIN')", SHEETS, **data) == ["Skin", None, "Skin", None, None]
    assert derive("in_query('skin', scope := 'broad')", SHEETS, **data) == [True, False, True, True, False]
