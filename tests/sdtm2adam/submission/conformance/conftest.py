"""A small submission that breaks no rule, although it has much that only looks wrong; and ways to spoil it."""
# ruff: noqa: E501

import datetime as dt
import re
from dataclasses import replace

import pyarrow as pa
import pytest

from sdtm2adam.formats.dataset import Dataset, VariableAttributes
from sdtm2adam.submission.conformance import standard
from sdtm2adam.submission.conformance.assessment import assess
from sdtm2adam.submission.conformance.dataset import CheckedDataset
from sdtm2adam.submission.conformance.rule import Submission

NUMBERS = r".*(SEQ|DY|STRESN|STNRLO|STNRHI|NUM|FN)|AGE|TAETORD|AVAL|BASE|P?CHG|R2BASE|CNSR|(PARAM|AVISIT|TRT01P)N"
SUMMARY = {"SSTDTC": "2024-01-02", "AGEMIN": "P18Y", "LENGTH": "P2W", "NARMS": "2", "RANDOM": "Y"}
LEGAL = {
    # A screen failure without an arm or a reference date, and a death.
    "DM": """
        USUBJID  SUBJID  SITEID  RFSTDTC           RFENDTC     AGE  SEX  RACE      ARMCD     ARM      COUNTRY  DTHFL
        1        1       01      2024-01-10T09:00  2024-01-10  60   F    WHITE     A         Drug     USA
        2        2       01      2024-02-28        2024-03-30  .    M    MULTIPLE  P         Placebo  USA      Y
        3        3       02      .                 .           70   M    .         SCRNFAIL  Failed   USA
    """,
    # Partial dates that overlap, one with a hole, an interval, two time zones, a leap day, and a day before the first.
    "AE": """
        USUBJID  AESEQ  AETERM  AEDECOD  AESER  AESHOSP  AEOUT  AESTDTC                 AEENDTC            AESTDY  AEDUR
        1        1      RASH    Rash     N      N        .      2024-01-09              2024-01            -1      P1DT2H
        1        2      ITCH    Itch     Y      Y        .      2024---15               2024-01-02
        1        3      ITCH    Itch     .      .        .      2024-01-10T10:00+02:00  2024-01-10T09:00Z  1       PT0.5H
        2        1      FALL    Fall     Y      .        FATAL  2024-03-01T08           2024-03-01         3
        2        2      PAIN    Pain     N      .        .      2024-02-29/2024-03-02
        3        1      COLD    Cold     N      .        .      2024-01-01
    """,
    "SUPPAE": """
        RDOMAIN  USUBJID  IDVAR  IDVARVAL  QNAM   QLABEL  QVAL  QORIG
        AE       1        AESEQ  1         AESIDE  Side   LEFT  CRF
        AE       1        AESEQ  2         AESIDE  Side   LEFT  CRF
    """,
    "SUPPDM": "RDOMAIN  USUBJID  IDVAR  IDVARVAL  QNAM  QLABEL  QVAL  QORIG\nDM  2  .  .  RACE1  Race 1  ASIAN  CRF",
    "RELREC": "RDOMAIN  USUBJID  IDVAR  IDVARVAL  RELID\nAE  1  AESEQ  2  R1\nVS  .  VSSEQ  .  R2",
    # A baseline for each position, unplanned visits of one name, a result that is no number, and one not done.
    "VS": """
        USUBJID  VSSEQ  VSTESTCD  VSTEST  VSPOS  VSORRES  VSSTRESC  VSSTRESN  VSSTRESU  VSBLFL  VISITNUM  VISIT        VSSTAT
        1        1      SYSBP     SBP     UP     120      120.0     120       mmHg      Y       1         DAY 1
        1        2      SYSBP     SBP     DOWN   130      130       130       mmHg      Y       1         DAY 1
        1        3      SYSBP     SBP     UP     110      110       110       mmHg      .       1.1       UNSCHEDULED
        1        4      SYSBP     SBP     UP     >300     >300      .         mmHg      .       1.2       UNSCHEDULED
        2        1      PULSE     Pulse   UP     .        .         .         .         .       2         WEEK 1       NOT DONE
    """,
    "TS": "TSSEQ  TSPARMCD  TSPARM  TSVAL  TSVALNF"
    + "".join(
        f"\n1  {code}  {code.title()}  {SUMMARY.get(code, '.  NI')}" for code in ("SSTDTC", *standard.TRIAL_PARAMETERS)
    ),
    "TA": "ARMCD  ARM  TAETORD  ETCD  EPOCH\nA  Drug  1  T  TREATMENT\nP  Placebo  1  T  TREATMENT",
    "TE": "ETCD  ELEMENT  TESTRL\nT  Treatment  First dose",
    "TV": "VISITNUM  VISIT  TVSTRL\n1  DAY 1  Dose\n2  WEEK 1  A week on",
    "TI": "IETESTCD  IETEST  IECAT\nINCL01  " + "An adult who has given consent, " * 2 + "in writing  INCLUSION",
    "ADSL": """
        USUBJID  SUBJID  SITEID  AGE  AGEU   SEX  RACE      ARM      TRT01P   TRT01PN  SAFFL  SAFFN  TRTSDT      TRTEDT
        1        1       01      60   YEARS  F    WHITE     Drug     Drug     1        Y      1      2024-01-10  2024-01-10
        2        2       01      .    YEARS  M    MULTIPLE  Placebo  Placebo  0        N      0      2024-02-28
    """,
    "ADAE": """
        USUBJID  AESEQ  AETERM  AGE  ASTDT       ASTDTM               ASTDTF  AENDT       AOCCFL  AESTDTC
        1        1      RASH    60   2024-01-09  2024-01-09T23:59:59  .       2024-01-31  Y       2024-01-09
        1        2      ITCH    60   2024-01-01  .                    M       2024-01-02  .       2024---15
    """,
    # Two types of baseline, a rounded PCHG, no change at baseline, and added records that lack what others have.
    "ADVS": """
        USUBJID  PARAMCD  PARAM  PARAMN  PARCAT1  BASETYPE  AVISIT  AVISITN  AVAL  ABLFL  BASE  CHG  PCHG  DTYPE  VSSEQ  VISIT  AGE
        1        SYSBP    SBP    1       BP       UP        Base    0        120   Y      120   .    .     .      1      DAY 1  60
        1        SYSBP    SBP    1       BP       DOWN      Base    0        130   Y      130   0    0     .      2      DAY 1  60
        1        SYSBP    SBP    1       BP       UP        Week 1  1        110   .      120   -10  -8.3  .      3      UNSCHEDULED  60
        1        SYSBP    SBP    1       BP       DOWN      Week 1  1        130   .      130   0    0     LOCF   2      WEEK 1  60
        1        RATIO    Ratio  2       .        .         Base    1        0.1   Y      0.1   .    .     MEAN
        1        RATIO    Ratio  2       .        .         End     2        0.3   .      0.1   0.2  200   MEAN
        2        SYSBP    SBP    1       BP       UP        Week 1  1        .     .      .     .    .     PHANTOM
    """,
    # A competing event, a time of 0, and a parameter that is no time.
    "ADTTE": """
        USUBJID  PARAMCD  PARAM  STARTDT     ADT         AVAL  CNSR  SRCDOM  SRCSEQ  CRIT1  CRIT1FL
        1        T        Time   2024-01-10  2024-01-10  0     0     AE      3       Early  Y
        2        T        Time   2024-02-28  2024-03-01  3     2     ADSL
        2        S        Slope  .           .           -1
    """,
}


def typed(name, values):
    if re.fullmatch(NUMBERS, name):
        return pa.array([None if value is None else float(value) for value in values], pa.float64())
    if name.endswith("DT"):
        return pa.array([value and dt.date.fromisoformat(value) for value in values], pa.date32())
    return pa.array(values, pa.string()).cast(pa.timestamp("us") if name.endswith("DTM") else pa.string())


def label_of(name):
    return standard.LABELS.get(name) or standard.LABELS.get(f"--{name[2:]}") or name.title()


def dataset_of(name, text):
    head, *rows = (re.split(r" {2,}", line.strip()) for line in text.strip().splitlines())
    has_no_domain = name.startswith(("AD", "SUPP", "REL"))
    columns = {"STUDYID": ["S1"] * len(rows)} | ({} if has_no_domain else {"DOMAIN": [name[:2]] * len(rows)})
    columns |= {n: [row[i] if i < len(row) and row[i] != "." else None for row in rows] for i, n in enumerate(head)}
    table = pa.table({variable: typed(variable, values) for variable, values in columns.items()})
    return Dataset(
        name, table, name.title(), {variable: VariableAttributes(label_of(variable)) for variable in columns}
    )


def coded(column):
    """As a large build may hold text: with narrow codes, and entries that repeat or that no record has."""
    if column.type != pa.string():
        return column
    found = column.combine_chunks().dictionary_encode()
    count = len(found.dictionary)
    codes = [code if code is None else code + n % 2 * count for n, code in enumerate(found.indices.to_pylist())]
    return pa.DictionaryArray.from_arrays(pa.array(codes, pa.int8()), [*found.dictionary.to_pylist() * 2, "é" * 150])


def as_if_large(datasets, more):
    """The findings with coded text, records that are taken two at a time, and nothing kept for another rule."""
    large = {}
    for name, data in datasets.items():
        table = data.dataset.table
        for index, variable in enumerate(data.variables):
            table = table.set_column(index, variable, coded(table[variable]))
        large[name] = CheckedDataset(data.level, replace(data.dataset, table=table), data.place, data.keys)
    with pytest.MonkeyPatch.context() as patch:
        for constant, size in (("arrays._BATCH_SIZE", 2), ("dataset._SMALL_UP_TO", 0), ("dataset._MOST_CACHED", 0)):
            patch.setattr(f"sdtm2adam.submission.conformance.{constant}", size)
        return assess(Submission(large, **more)).findings


def shown(findings):
    return [(str(finding), finding.table.to_pylist()) for finding in findings]


class Trial:
    """Each change returns the trial, so that changes chain."""

    def __init__(self):
        self.datasets = {name: dataset_of(name, text) for name, text in LEGAL.items()}

    def add(self, name, text):
        self.datasets[name] = dataset_of(name, text)
        return self

    def change(self, name, /, **fields):
        self.datasets[name] = replace(self.datasets[name], **fields)
        return self

    def put(self, name, variable, values):
        """An array, or one value for every record."""
        data = self.datasets[name]
        values = values if isinstance(values, pa.Array) else typed(variable, [values] * len(data.table))
        table = pa.table(dict(zip(data.table.column_names, data.table.columns, strict=True)) | {variable: values})
        return self.change(
            name, table=table, attributes={variable: VariableAttributes(label_of(variable))} | data.attributes
        )

    def set(self, name, record, **values):
        for variable, value in values.items():
            table = self.datasets[name].table
            known = variable in table.column_names
            old = table[variable].combine_chunks() if known else typed(variable, [None] * len(table))
            self.put(name, variable, pa.concat_arrays([old[: record - 1], typed(variable, [value]), old[record:]]))
        return self

    def describe(self, name, variable, label, length=None):
        return self.change(
            name, attributes={**self.datasets[name].attributes, variable: VariableAttributes(label, length)}
        )

    def drop(self, name, variable=None):
        if variable:
            return self.change(name, table=self.datasets[name].table.drop_columns([variable]))
        del self.datasets[name]
        return self

    def findings(self, also_large=True, **more):
        checked = {
            name: CheckedDataset("adam" if name.startswith("AD") else "sdtm", data, name, data.keys)
            for name, data in self.datasets.items()
        }
        findings = assess(Submission(checked, **more)).findings
        assert not also_large or shown(as_if_large(checked, more)) == shown(findings)
        return findings

    def found(self, **more):
        """Such as `sequence AE.AESEQ 1 2`, with the numbers of the records."""
        return sorted(
            " ".join([f.rule, f"{f.dataset}.{f.variable}".strip("."), *map(str, f.records.record)])
            for f in self.findings(**more)
        )


@pytest.fixture
def trial(monkeypatch):
    monkeypatch.setenv("SDTM2ADAM_DEBUG", "1")
    return Trial()
