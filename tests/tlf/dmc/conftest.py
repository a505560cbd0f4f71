import pytest

PASSWORD = "correct horse battery"
# Twelve subjects, one a day. Of the six on the drug five respond, and of those on placebo two.
ARMS = "Zeltra Placebo Placebo Zeltra Zeltra Placebo Zeltra Placebo Placebo Zeltra Zeltra Placebo".split()  # noqa: SIM905
DOSES = {"Zeltra": 400}
RESPONSES = "YNYNYNYNNYYY"


def allocation(arms=ARMS):
    """Writes the unblinded file, with each subject's arm and dose."""
    return "ID  GIVEN  MG\n" + "\n".join(f"{n}  {arm}  {DOSES.get(arm, 0)}" for n, arm in enumerate(arms, 1))


@pytest.fixture
def trial(study, monkeypatch):
    """Gives a function that writes a small trial of two arms, with any sheets or files changed."""
    monkeypatch.setenv("SDTM2ADAM_KEY_PASSWORD", PASSWORD)
    days = [f"2024-01-{n:02}" for n in range(1, 13)]
    files = {
        "Study": "Attribute  Value\nStudyName  S1\nSubject  ID\nRunDate  2024-06-01\nStudyDescription  Zeltra in colds",
        "raw_entry": "ID  DAY  AGE\n" + "\n".join(f"{n}  {day}  {30 + n}" for n, day in enumerate(days, 1)),
        "raw_outcome": "ID  DAY  BETTER\n"
        + "\n".join(f"{n}  {day}  {RESPONSES[n - 1]}" for n, day in enumerate(days, 1)),
        "raw_randomisation": allocation(),
        "Blinding": "Source\nrandomisation",
        "Cutoff": "Source  Date\nentry  DAY\noutcome  DAY",
        "Codelists": "ID  Term\nARM  Placebo\nARM  Zeltra",
        "Datasets": "Dataset  Label\nADSL  Subjects",
        "Records": "Dataset  Source\nADSL  entry",
        "Variables": """
            Dataset  Variable  Label     Data Type  Derivation                     Codelist
            ADSL     USUBJID   Subject   text       .
            ADSL     AGE       Age       integer    .
            ADSL     ITTFL     ITT       text       'Y'
            ADSL     TRT01P    Arm       text       randomisation.GIVEN            ARM
            ADSL     TRT01PN   Arm (N)   integer    term_order(TRT01P)
            ADSL     MG        Dose      integer    randomisation.MG
            ADSL     ACTIVEFL  On drug   text       yes_no(TRT01P = 'Zeltra')
            ADSL     RESP      Response  text       outcome.BETTER
            """,
        "Outputs": """
            ID  Title     Population  Columns  Report               Footnotes
            1   Age       ITT         BOTH     open, closed, final  [a] Analysis of variance.\\nAge is in years.
            2   Response  ITT         PLANNED-ARMS  closed, final
            """,
        "Columns": """
            ID    Kind     Variable  Values   Label          Span
            BOTH  arm      TRT01P    Zeltra   Zeltra 400 mg  Active
            BOTH  arm      TRT01P    Placebo
            BOTH  p-value  .         .        p [a]
            """,
        "Blocks": """
            Output  Method    Variable  Options                     Test
            1       summary   AGE       .                           anova
            2       logistic  RESP      event=Y; reference=Placebo
            """,
    }

    def make(**changes):
        """A sheet's name with a trailing underscore adds rows to it."""
        added = {
            name[:-1]: files[name[:-1]].rstrip() + "\n" + text for name, text in changes.items() if name[-1] == "_"
        }
        return study(**files | added | {name: text for name, text in changes.items() if name[-1] != "_"})

    make.allocation, make.arms, make.password = allocation, ARMS, PASSWORD
    return make


@pytest.fixture
def written():
    """Gives a function that reads every file under a folder, by its relative path."""
    return lambda folder: {p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*") if p.is_file()}
