"""One failure does not hide the others, whether it is the study's or the program's."""

import pytest
from click.testing import CliRunner

import tlf.pipeline.output_steps
from sdtm2adam.derive.evaluate.evaluator import Evaluator
from sdtm2adam.expressions.tree import Call
from sdtm2adam.runtime.problems import DEBUG
from tlf.cli import main

THREE = {
    "Outputs": "ID  Title  Population  Columns\nT  t  ALL  C\nU  u  ALL  C\nV  v  ALL  C",
    "Blocks": "Output  Method  Variable\nT  summary  AGE\nU  summary  AEG\nV  sumary  AGE",
}


def test_every_dataset_and_output_is_tried(sent, errors):
    found = errors(
        sent(
            **THREE,
            Datasets="Dataset\nADX\nADY",
            Records="Dataset  Source\nADX  ADSL\nADY  ADSL",
            Variables="Dataset  Variable  Data Type  Derivation\nADX  A  float  ARM = 'A' or AGE\nADY  A  float  (AGE",
        )
    )
    assert len(found) == 4
    assert all(words in error for words, error in zip(("ADX.A", "ADY.A", "AEG", "sumary"), found, strict=True))


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (KeyError("width"), "a fault in sdtm2adam itself (KeyError: 'width'). Please report it"),
        (MemoryError(), "the memory ran out"),
        (OSError(5, "Input/output error"), "Input/output error."),
    ],
)
def test_a_fault_of_the_program_is_reported_at_its_output(sent, monkeypatch, fault, message):
    def fails(*_):
        raise fault

    monkeypatch.setattr(tlf.pipeline.output_steps, "laid_out", fails)
    monkeypatch.delenv(DEBUG, raising=False)
    result = CliRunner().invoke(main, ["build", str(folder := sent(**THREE))])
    assert (result.exit_code, (folder / "output").exists()) == (2, False)
    assert f"Outputs!A2 (T): {message}" in result.output
    assert all(words in result.output for words in ("AEG", "sumary", "3 errors"))


def test_or_at_its_variable_unless_a_traceback_is_asked_for(sent, errors, monkeypatch):
    def column(self, node, usual=Evaluator.column):
        return 1 / 0 if isinstance(node, Call) and node.name == "sqrt" else usual(self, node)

    monkeypatch.setattr(Evaluator, "column", column)
    folder = sent(
        Datasets="Dataset\nADX",
        Records="Dataset  Source\nADX  ADSL",
        Variables="Dataset  Variable  Data Type  Derivation\nADX  A  float  sqrt(AGE)\nADX  C  float  Z",
    )
    monkeypatch.delenv(DEBUG, raising=False)
    ours, theirs = errors(folder)
    assert "Variables!D2 (ADX.A): a fault in sdtm2adam itself (ZeroDivisionError" in ours
    assert "(ADX.C): there is no Z" in theirs
    monkeypatch.setenv(DEBUG, "1")
    with pytest.raises(ZeroDivisionError):
        tlf.build(folder)
