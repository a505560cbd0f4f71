import pytest

import sdtm2adam


@pytest.mark.parametrize(
    ("terms", "where", "expected"),
    [
        (".", "TEST EQ A", [("YN", [3])]),
        ("LEVEL", "TEST EQ A", [("YN", [3]), ("LEVEL", [4])]),
        ("LEVEL", "the first test", []),  # cannot be run, so either codelist will do
    ],
)
def test_a_row_of_valuelevel_holds_its_own_records_to_its_codelist(study, terms, where, expected):
    folder = study(
        raw_form="N  TEST  RESULT\n4  B  Y\n3  A  HIGH\n2  B  HIGH\n1  A  Y",
        Datasets="Dataset  Key Variables\nXX  N",
        Records="Dataset  Source\nXX  form",
        Variables=f"Dataset  Variable  Data Type  Codelist\nXX  N  integer\nXX  TEST  text\nXX  RESULT  text  {terms}",
        ValueLevel=f"Dataset  Variable  Where Clause  Codelist\nXX  RESULT  {where}  YN",
        Codelists="ID  Term\nYN  Y\nLEVEL  HIGH",
    )
    found = [finding for finding in sdtm2adam.check(folder).findings if finding.rule == "codelist"]
    assert [(f.message.split()[4].strip("."), list(f.records.record)) for f in found] == expected
