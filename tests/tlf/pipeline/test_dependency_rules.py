"""Holds every cached step of a build to the three rules that sdtm2adam/runtime/dependencies.py explains.

The checks name no step. They take the steps from the cache of a real build, so they cover a new kind of step, and any
code that the study below runs. To have a new sheet, helper or kind of output checked, use it in MORE_ROWS.

Rule 1: the study has a spare dataset, output, codelist and so on, which nothing else uses. No other step may have a
fact that stands for a row of theirs, as a fact about a whole sheet does.
Rules 2 and 3: some steps are taken out of the cache, so that the next build does those alone. They must then note the
same facts (rule 2) and give the same value (rule 3) as they did among all the others.
"""

import csv
import io
import pickle

import pytest

import tlf
from sdtm2adam.runtime import dependencies
from sdtm2adam.runtime.problems import Problems
from sdtm2adam.store.cache.index import CacheIndex
from sdtm2adam.store.symlinks import CACHE_FOLDER
from sdtm2adam.workbook.digests import fingerprint
from sdtm2adam.workbook.loading import load_spec
from sdtm2adam.workbook.sheets.datasets import CommentRow
from sdtm2adam.workbook.sheets.outputs import Block
from sdtm2adam.workbook.spec import SHEETS, SPEC_FACT_KINDS
from tlf.outputs import output as output_module

SPARE = "SPARE"
STEPS_OF_THE_WHOLE_STUDY = ("conformance",)
ALL_DATASETS = {("mapping", "keys", "datasets"), ("mapping", "value", "datasets", SPARE)}
# The exceptions to rule 1, by kind of step. None has a dataset derived or a number computed again.
BROAD_READS_ALLOWED = {
    # What define.xml lists depends on which levels the study has. A method's text quotes the terms of its codelist.
    "definition": {*ALL_DATASETS, ("rows", "Codelists")},
    "display": ALL_DATASETS,
    # The population in a shell's title is held against the label of every population.
    "pages": {("rows", "Populations")},
}
# These facts are part of what a step gives, and not of what it reads.
RESULT_FACTS = (dependencies.WARNING, dependencies.FILE_WRITTEN)

# Added to the rows of the `trial` fixture.
MORE_ROWS = {
    "Datasets": """
        Dataset  Label   Key Variables
        ADTTE    Times   USUBJID, PARAMCD
        SPARE    Unused  USUBJID, PARAMCD
    """,
    "Records": """
        Dataset  Block  Source  Make  By       Order  Set
        ADVS     LAST   above   last  PARAMCD  ADY    DTYPE = 'LOV'; AVISIT = 'Last'
        ADTTE    PULSE  ADSL
        SPARE    ANY    ADSL
    """,
    "Variables": """
        Dataset  Variable  Label     Data Type  Codelist  Derivation
        ADSL     AGEGR1    Group     text       AGES      category(AGE)
        ADAE     CQ01NAM   Basket    text       .         query('SKIN')
        ADAE     ASEV      Severity  text       .         decode(ADSL.SEX)
        ADVS     ADT       Date      date       .         to_date(VSDTC)
        ADVS     DTYPE     Type      text       .         null
        ADVS     VISITNUM  Number    float      .         visit_number('Week 1')
        ADVS     APHASE    Phase     text       .         epoch(ADT)
        ADVS     PERHOUR   Hourly    float      .         standard_value(VSSTRESN, '/min', VSTESTCD)
        ADVS     ATOXGRH   Grade     text       .         toxicity_grade(AVAL, PARAMCD, 'OWN', 'high')
        ADTTE    USUBJID   Subject   text
        ADTTE    PARAMCD   Code      text       .         block()
        ADTTE    AVAL      Days      integer    .         event_time(TRTSDT)
        ADTTE    CNSR      Censored  integer    .         event_censor()
        SPARE    USUBJID   Subject   text
        SPARE    PARAMCD   Code      text       .         block()
        SPARE    ADT       Date      date       .         event_date()
        SPARE    AVALC     Result    text       SPARE     'X'
    """,
    "ValueLevel": """
        Dataset  Variable  Where Clause     Label
        SPARE    AVALC     PARAMCD = 'ANY'  Any result
    """,
    "Events": """
        Dataset  Parameter  Role    Source  Filter     Date
        ADTTE    PULSE      event   ADVS    AVAL > 72  ADT
        ADTTE    PULSE      censor  ADSL    .          TRTSDT
        SPARE    ANY        censor  ADSL    .          TRTSDT
    """,
    "Codelists": """
        ID     Term   Range
        AGES   Young  <50
        AGES   Old    >=50
        SPARE  X
    """,
    "Visits": "Visit  Number\nWeek 1  1\nWeek 2  2",
    "Epochs": "Epoch  Start\nBEFORE  .\nTREATMENT  ADSL.TRTSDT",
    "Units": "Test  From  To  Factor\n.  /min  /h  60",
    "Queries": "ID  Name  Variable  Term\nSKIN  Skin  AETERM  RASH",
    "Grades": "ID  Test  Direction  Unit  Grade  Criterion\nOWN  PULSE  high  any  1  >80",
    "Populations": "ID  Label\nSPARE  Unused",
    "Columns": """
        ID      Kind     Variable
        TESTED  arms     TRT01P
        TESTED  p-value
        SPARE   total
    """,
    "Rows": "ID  Label  Picture  Statistics\nSPARE  n  xx  n",
    "Outputs": """
        ID     Kind    Title   Population  Columns  Dataset  Footnotes
        T5     table   Groups  ALL         TESTED   .        {methods}
        F1     figure  Times   ALL         ARMS     ADTTE
        SPARE  table   Unused  SPARE       SPARE
    """,
    "Blocks": """
        Output  Label  Method        Variable  Rows   Test
        T5      Group  count         AGEGR1    .      fisher
        F1      .      kaplan-meier
        SPARE   Age    summary       AGE       SPARE
    """,
    "Placeholders": "Output  Placeholder  Text\nSPARE  version xx.x  1.0",
}


def csv_records(path):
    return list(csv.DictReader(io.StringIO(path.read_text(encoding="utf-8")))) if path.exists() else []


@pytest.fixture
def full_trial(trial, study):
    additions = study(**MORE_ROWS)
    for sheet in MORE_ROWS:
        path = trial / "spec" / f"{sheet}.csv"
        records = csv_records(path) + csv_records(additions / "spec" / path.name)
        with path.open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, list({heading: None for record in records for heading in record}))
            writer.writeheader()
            writer.writerows(records)
    return trial


def built_steps(folder):
    """Builds the study, and gives its cached steps by kind and name."""
    tlf.build(folder)
    steps = CacheIndex.read(folder / CACHE_FOLDER).entries
    assert all(step.blob.open(folder / CACHE_FOLDER) for step in steps.values())
    return steps


def rule_1_breaches(folder, steps):
    spec = load_spec(folder, Problems())
    facts = {fact for step in steps.values() for fact in step.facts if fact[0] in SPEC_FACT_KINDS}
    reaching_spare_rows = {fact for fact in facts if SPARE in fingerprint(spec.look_up(fact))}
    return [
        f"Rule 1 (ask for no more than is needed): step {(kind, name)} reads rows that are not its own, by {fact}."
        for (kind, name), step in steps.items()
        if name != SPARE and kind not in STEPS_OF_THE_WHOLE_STUDY
        for fact in sorted((step.facts & reaching_spare_rows) - BROAD_READS_ALLOWED.get(kind, set()), key=repr)
    ]


def steps_done_alone(folder, names):
    """Takes the named steps out of the cache, and gives them as the next build does them."""
    cached = CacheIndex.read(folder / CACHE_FOLDER).entries
    CacheIndex({name: step for name, step in cached.items() if name not in names}).write(folder / CACHE_FOLDER)
    steps = built_steps(folder)
    return {name: steps[name] for name in names if name in steps}


def reads_of(step):
    return {fact for fact in step.facts if fact[0] not in RESULT_FACTS}


def result_of(step):
    """Its value, its warnings and its files' hashes. The pickle does not show which equal objects are one object."""
    pickler = pickle.Pickler(file := io.BytesIO())
    pickler.fast = True
    pickler.dump(step.blob.value)
    return file.getvalue(), step.facts - reads_of(step)


def rule_2_and_3_breaches(folder, steps, groups):
    """Does each group of steps alone, and compares with `steps`, which were all done in one build."""
    breaches = []
    for group in groups:
        for name, alone in steps_done_alone(folder, group).items():
            if result_of(alone) != result_of(steps[name]):
                breaches.append(
                    f"Rule 3 (do not branch on what a frame holds): step {name} gives one result alone, "
                    "and another after all variables have been derived."
                )
            elif differing := sorted(reads_of(alone) ^ reads_of(steps[name]), key=repr):
                breaches.append(
                    f"Rule 2 (a remembered value keeps its facts): step {name} notes {differing} "
                    "either alone or among the other steps, but not in both."
                )
    return breaches


def test_every_step_keeps_to_the_three_rules(full_trial):
    steps = built_steps(full_trial)
    assert {("dataset", "ADTTE"), ("pages", "T4"), ("pages", "L1"), ("numbers", "F1")} <= steps.keys()
    names = sorted({name for kind, name in steps if kind not in STEPS_OF_THE_WHOLE_STUDY} - {SPARE})
    # The steps of one dataset, input or output at a time, as after an edit of its rows.
    groups = [[step for step in steps if step[1] == name] for name in names]
    breaches = rule_1_breaches(full_trial, steps) + rule_2_and_3_breaches(full_trial, steps, groups)
    assert not breaches, "\n".join(breaches)


@pytest.mark.slow
def test_no_step_leans_on_an_earlier_step_of_the_same_dataset_or_output(full_trial):
    steps = built_steps(full_trial)
    # The steps of one kind at a time, as the pages are made without the numbers after a change of font.
    groups = [[step for step in steps if step[0] == kind] for kind in sorted({kind for kind, _ in steps})]
    breaches = rule_2_and_3_breaches(full_trial, steps, groups)
    assert not breaches, "\n".join(breaches)


def test_each_sheet_whose_rows_belong_to_a_dataset_or_an_output_has_a_spare_row():
    owned = {model.sheet for model in SHEETS if {"dataset", "output"} & set(model.required())}
    # Only a closed report reads Monitoring, and none of its steps is cached.
    assert {sheet for sheet in owned if SPARE not in MORE_ROWS.get(sheet, "")} == {"Monitoring"}


@pytest.fixture
def plant(monkeypatch):
    """Has a function of the engine and an output's row run before each output is computed. It may give another row."""

    def planted(fault):
        usual = output_module.make_output
        monkeypatch.setattr(
            output_module, usual.__name__, lambda engine, output: usual(engine, fault(engine, output) or output)
        )

    return planted


def test_a_whole_sheet_and_a_loop_over_all_datasets_are_reported_under_rule_1(trial, grid, plant):
    def asks_for_too_much(engine, output):
        if output.id == "T1":
            engine.spec.rows(Block)
        if output.id == "T2":
            list(engine.spec.datasets)

    grid(trial / "spec/Outputs.csv", lambda rows: rows.append([SPARE, "table", "Unused", "ALL", "ARMS"]))
    grid(trial / "spec/Blocks.csv", lambda rows: rows.append([SPARE, "Age", "summary", "AGE"]))
    grid(trial / "spec/Datasets.csv", lambda rows: rows.append([SPARE, "Unused", "USUBJID"]))
    grid(trial / "spec/Records.csv", lambda rows: rows.append([SPARE, "DM"]))
    grid(trial / "spec/Variables.csv", lambda rows: rows.append([SPARE, "USUBJID", "Subject", "text"]))
    plant(asks_for_too_much)
    steps = {name: step for name, step in built_steps(trial).items() if name[0] == "numbers"}
    first, second = rule_1_breaches(trial, steps)
    assert first.startswith("Rule 1") and "'T1'" in first and "('rows', 'Blocks')" in first
    assert second.startswith("Rule 1") and "'T2'" in second and "'keys', 'datasets'" in second


def test_a_plain_memo_is_reported_under_rule_2_and_one_that_keeps_its_facts_is_not(trial, plant):
    plain_memos, memos_with_facts = {}, {}

    def remembers_rows(engine, output):
        if engine not in plain_memos:
            plain_memos[engine] = engine.spec.codelist("SEV")
            memos_with_facts[engine] = dependencies.cached_with_facts(lambda: engine.spec.rows(CommentRow))
        memos_with_facts[engine]()

    plant(remembers_rows)
    (breach,) = rule_2_and_3_breaches(trial, built_steps(trial), [[("numbers", "T3")]])
    assert breach.startswith("Rule 2") and "'T3'" in breach and "'codelists', 'SEV'" in breach
    assert "Comments" not in breach


def test_a_branch_on_what_has_been_derived_is_reported_under_rule_3(trial, plant):
    def looks_into_a_frame(engine, output):
        has_safety_flag = "ADSL" in engine.derived and "SAFFL" in engine.derived["ADSL"].columns
        return output.with_values(stub="Safety") if has_safety_flag else output

    plant(looks_into_a_frame)
    (breach,) = rule_2_and_3_breaches(trial, built_steps(trial), [[("numbers", "T1")]])
    assert breach.startswith("Rule 3") and "'T1'" in breach
