"""Decides what of an imported specification can run as it stands, and marks the rest.

Only a plain copy or a constant runs. An expression that is read from words is a proposal, behind a mark.
"""

import re
from collections import Counter

from sdtm2adam.derive.columns.frame import SUBJECT
from sdtm2adam.expressions.tree import quoted
from sdtm2adam.formats import xpt_writing
from sdtm2adam.formats.dataset import Format
from sdtm2adam.importers import prose
from sdtm2adam.importers.conventions import usual
from sdtm2adam.importers.draft import Draft, Drafted
from sdtm2adam.runtime.problems import nearest
from sdtm2adam.submission.define.model import OURS
from sdtm2adam.submission.define.vocabulary import origin_of
from sdtm2adam.workbook.sheets.datasets import Comment, DatasetRow, Method, RecordsRow, ValueLevel, Variable
from sdtm2adam.workbook.sheets.rules import Term
from sdtm2adam.workbook.spec import grouped

Reference = tuple[str, str]
_ONE_A_SUBJECT = ("ADSL", "DM")
# The variables of SDTM that do not start with their domain's code.
_UNPREFIXED = r"STUDYID|DOMAIN|USUBJID|POOLID|SPDEVID|VISIT(NUM|DY)?|EPOCH|TAETORD|ETCD|ELEMENT|ARM(CD)?|FOCID"


def mark(draft: Draft) -> set[Reference]:
    """Gives the variables that will run, once the datasets that they are copied from are there."""
    spec = _Spec(draft)
    datasets = [_Dataset(spec, row) for row in draft.rows[DatasetRow] if row["name"] in spec.variables]
    for dataset in datasets:
        dataset.choose_records()
    for dataset in datasets:
        dataset.ask_for_filter([other.source for other in datasets].count(dataset.source) > 1)
    needs = {variable: own for dataset in datasets for variable, own in dataset.decide().items()}
    # SDTM counts as given, since finished datasets serve in place of those that cannot be derived yet.
    derived = {dataset.name for dataset in datasets if dataset.is_adam}
    running = set(needs)
    while stuck := {one for one in running if any(n[0] in derived and n not in running for n in needs[one])}:
        running -= stuck
    return running


class _Spec:
    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        by_dataset = grouped(draft.rows[Variable], lambda row: row["dataset"])
        self.variables = {name: {row["name"]: row for row in rows} for name, rows in by_dataset.items()}
        self.levels = grouped(draft.rows[ValueLevel], lambda row: (row["dataset"], row["name"]))
        self.terms = grouped(draft.rows[Term], lambda row: row["id"].upper())
        self._methods = grouped(draft.rows[Method], lambda row: row["id"].upper())
        self._comments = {row["id"].upper(): row["description"] for row in draft.rows[Comment]}

    def method(self, row: Drafted) -> str:
        return "\n".join(filter(None, (one["description"] for one in self._methods.get(row["method"].upper(), []))))

    def words(self, row: Drafted) -> str:
        """The rule, wherever the specification has put it."""
        assigned = origin_of(row["origin"])[0] == "Assigned"
        aside = (row["origin_description"] or self._comments.get(row["comment"].upper(), "")) * assigned
        return row["predecessor"] or self.method(row) or aside

    def ours(self, row: Drafted) -> str:
        """The expression of a define.xml that this program wrote."""
        return next((m["code"] for m in self._methods.get(row["method"].upper(), []) if m["context"] == OURS), "")

    def doubt(self, copied: Reference) -> tuple[str, str] | None:
        """Why a variable cannot be there, and which was perhaps meant."""
        dataset, name = copied
        if dataset in self.variables and name not in (known := self.variables[dataset]):
            close = nearest(name, known)
            return f"{dataset} has no {name}.", f"{dataset}.{close}" if close else ""
        observations = len(dataset) == 2 and dataset != "DM" and dataset not in self.variables
        if observations and not name.startswith(dataset) and not re.fullmatch(_UNPREFIXED, name):
            return f"SDTM has no {name} in {dataset}.", f"{dataset}.{dataset}{name}" * (len(name) <= 6)
        return None


class _Dataset:
    def __init__(self, spec: _Spec, row: Drafted) -> None:
        self.spec, self.row, self.name = spec, row, row["name"]
        self.variables, self.is_adam = spec.variables[self.name], spec.draft.level(row) == "adam"
        self.domain = "" if self.is_adam else row["domain"].upper() or self.name.removeprefix("SUPP")[:2]
        self.source, self.records = "", spec.draft.add(RecordsRow, row.place, dataset=self.name)

    def decide(self) -> dict[Reference, list[Reference]]:
        """Each variable that has nothing to complete, with the variables that it needs."""
        records = self.records
        if fault := xpt_writing.name_fault(self.name) or xpt_writing.label_fault(self.row["label"]):
            records.mark("source", f"On Datasets, {fault}", self.source)
        needs = {}
        for name, row in self.variables.items():
            levels = self.spec.levels.get((self.name, name), [])
            stating = [level for level in levels if self.is_adam and (self.spec.words(level) or level["assigned"])]
            own = [need for one in (*stating, row) for need in self._decide(one, bool(stating) and one is row)]
            if (fault := self._unwritable(row)) and not row.marked:
                row.mark("derivation", fault, row["derivation"] or row["predecessor"])
            if not any(one.marked for one in (records, row, *stating)):
                needs[self.name, name] = [*own, *[(self.source, SUBJECT)] * (SUBJECT in self.variables)]
        return needs

    def _copied(self, row: Drafted) -> Reference | None:
        return prose.reference(self.spec.words(row), row["name"])

    def ask_for_filter(self, shared: bool) -> None:
        """All of a source's records are surely too many for one parameter, or for each of several datasets."""
        if self.source in ("", *_ONE_A_SUBJECT) or self.records["filter"]:
            return
        code = self._constant(self.variables["PARAMCD"]) if "PARAMCD" in self.variables else ""
        if code or shared:
            self.records["review"] = ""
            test = "PARAMCD" if self.source.startswith("AD") else f"{self.source}TESTCD"
            why = f"Say which records of {self.source} it takes, or clear the Filter if it takes all."
            self.records.mark("filter", why, f"{test} = {quoted(code)}" * bool(code))

    def choose_records(self) -> None:
        records = self.records
        if not self.is_adam:
            advice = f"or put the finished {self.name} in sdtm/."
            own = "give its parent Supplemental variables and delete it," if self.name.startswith("SUPP") else ""
            records.mark(
                "source", f"Name the extract in raw/ that gives its records, {own} {advice}".replace("  ", " ")
            )
            return
        rows = [
            *self.variables.values(),
            *(r for v in self.variables for r in self.spec.levels.get((self.name, v), [])),
        ]
        named = Counter(copied[0] for copied in map(self._copied, rows) if copied and copied[0] != self.name)
        several = [(name, n) for name, n in named.most_common() if name not in _ONE_A_SUBJECT and name[:4] != "SUPP"]
        stem = self.name.removeprefix("AD")[:2]
        prefixed = sum(name.startswith(stem) and name[2:] in ("SEQ", "TERM", "TRT", "DECOD") for name in self.variables)
        codes = self.variables.get("PARAMCD")
        one_each = self.row["repeating"] == "No" or bool(codes and self._constant(codes))
        if self.name == "ADSL":
            self.source = "DM"
        elif several and [n for _, n in several[:2]].count(several[0][1]) == 1 and "CNSR" not in self.variables:
            self.source = several[0][0]
        elif prefixed and not several:
            self.source = stem
        elif one_each and named:
            self.source = "ADSL"
        else:
            guess = "ADSL" if "CNSR" in self.variables or not several else several[0][0]
            records.mark("source", "The specification does not say where its records come from.", guess)
            return
        records["source"], copied = self.source, codes and self._copied(codes)
        terms = self.spec.terms.get(codes["codelist"].upper(), []) if codes else []
        if terms and copied and copied[0] == self.source and not self.spec.doubt(copied):
            records["filter"] = f"{copied[1]} in ({', '.join(quoted(term['term']) for term in terms)})"
        taken = "whose code is in PARAMCD's codelist" if records["filter"] else "without a Filter"
        structure = f' The specification has "{self.row["structure"].rstrip(".")}".' * bool(self.row["structure"])
        records.note(
            f"Its records are taken to be those of {self.source} {taken}, and none is added.{structure} Check that."
        )

    def _constant(self, row: Drafted) -> str:
        terms = self.spec.terms.get(row["codelist"].upper(), [])
        words = self.spec.words(row)
        only = len(terms) == 1 and not words and origin_of(row["origin"])[0] == "Assigned" and row["name"][-2:] != "FL"
        return row["assigned"] or prose.constant(words, row["name"]) or (terms[0]["term"] if only else "")

    def _decide(self, row: Drafted, by_levels: bool) -> list[Reference]:
        name, words, copied = row["name"], self.spec.words(row), self._copied(row)
        if name == SUBJECT and self.source:
            # Any other dataset is reached through USUBJID, so this one's has to come from its source.
            row["derivation"] = SUBJECT * (row["predecessor"].upper() != f"{self.source}.{SUBJECT}")
        elif name == "DOMAIN" and self.domain and not row["predecessor"]:
            row["assigned"] = row["assigned"] or self.domain
        elif rule := self._further_rule(row, copied):
            stated = ".".join(copied) if copied and row["predecessor"] else quoted(row["assigned"])
            row.mark("derivation", self._why(row, rule), stated)
        elif row["assigned"] and not row["predecessor"]:
            pass
        elif name == "STUDYID" and self.domain and not row["predecessor"]:
            row["derivation"] = "study_id()"
            row.note("This is StudyName, on the Study sheet.")
        elif copied and "\n" not in self.spec.ours(row):
            return self._copy(row, copied)
        elif (constant := self._constant(row)) and not row["predecessor"] and not self.spec.ours(row):
            row["assigned"] = constant
            row.note("The constant was read from the specification's words or codelist.")
        elif not words and (namesake := self._namesake(name)):
            row["predecessor"] = ".".join(namesake)
            row.note("The specification gives no rule. In ADaM a variable is a copy of its namesake.")
            return [namesake]
        elif words or not by_levels:
            row.mark("derivation", self._why(row, words), self._proposal(row, words))
        return []

    def _further_rule(self, row: Drafted, copied: Reference | None) -> str:
        """A Predecessor or an Assigned Value is not the whole rule, if a method says more."""
        rule = "" if self.spec.ours(row) else self.spec.method(row)
        if row["predecessor"]:
            return rule if copied and not prose.only_copies(rule, row["name"], copied) else ""
        return rule if row["assigned"] not in ("", rule, prose.constant(rule, row["name"])) else ""

    def _copy(self, row: Drafted, copied: Reference) -> list[Reference]:
        dataset, text = copied[0], ".".join(copied)
        if doubt := self.spec.doubt(copied):
            row.mark("derivation", f"The specification copies {text}, but {doubt[0]}", doubt[1])
        elif copied == (self.name, row["name"]):
            row.mark("derivation", "The specification makes it a copy of itself.")
        elif dataset not in (self.name, self.source, *_ONE_A_SUBJECT):
            why = f"A subject may have several records in {dataset}. Say which is meant."
            row.mark("derivation", why, f"single({text}) filter (where ...)")
        elif not row["predecessor"]:
            row["predecessor"] = text
            if copied[1] != row["name"]:
                row.note(f"Its method says only {text}, so that is copied.")
        elif row["predecessor"].upper() != text:
            row["derivation"] = text
            row.note("The Predecessor, without its other words.")
        return [copied]

    def _namesake(self, name: str) -> Reference | None:
        if not self.source:
            return None
        if self.name != "ADSL" and name in self.spec.variables.get("ADSL", {}):
            return "ADSL", name
        listed = name in self.spec.variables.get(self.source, {}) and len(self.source) == 2
        standard = len(self.source) == 2 and name.startswith(self.source) and name[-1] != "N" and name[-2:] != "DT"
        return (self.source, name) if listed or standard or name == "STUDYID" else None

    def _why(self, row: Drafted, words: str) -> str:
        if self.spec.ours(row):
            return "The expression is that of define.xml, which lacks the sheets that it may read."
        if words:
            text = " ".join(words.split())
            return f"In words: {text if len(text) <= 300 else f'{text[:297]}... (see Methods)'}"
        if row["name"] == SUBJECT:
            return "Say how it is made under Subject, on the Study sheet, and clear the Derivation."
        collected = origin_of(row["origin"])[0] == "Collected"
        return "Name the extract's column." if collected else "The specification gives no rule."

    def _proposal(self, row: Drafted, words: str) -> str:
        name, keys = row["name"], self.row["keys"].upper().replace(",", " ").split()
        if ours := self.spec.ours(row):
            return ours * ("\n" not in ours)
        if found := prose.expression(words, name, self.variables) or usual(name, self.domain, self.variables, keys):
            return found
        coded = self.spec.terms.get(row["codelist"].upper(), [])
        if self.is_adam:
            twin = name.endswith("N") and name[:-1] in self.variables and any(term["decode"] for term in coded)
            return f"recode({name[:-1]})" if twin else ".".join(self._namesake(name) or ())
        if origin_of(row["origin"])[0] != "Collected" or name == SUBJECT:
            return ""
        if name.endswith("DTC"):
            return f"iso8601({name.removesuffix('DTC')}DAT)"
        return f"recode({name})" if coded else name

    def _unwritable(self, row: Drafted) -> str:
        """What a transport file cannot hold must not keep the other variables from running."""
        kind = Variable.model_validate({name: text for name, text in row.cells.items() if text}).kind(
            "adam" if self.is_adam else "sdtm"
        )
        display = Format.parse(row["format"])
        suits = display.name.startswith("$") == (kind == "text") and (
            kind in ("text", "number") or display.temporal == kind
        )
        fault = xpt_writing.name_fault(row["name"]) or xpt_writing.label_fault(row["label"]) or ""
        if kind == "text" and int(float(row["length"] or 0)) > xpt_writing.MAX_TEXT:
            fault = f"a transport file holds {xpt_writing.MAX_TEXT} bytes of text. Lower Length."
        if row["format"] and (not suits or len(display.name) > xpt_writing.MAX_NAME):
            fault = f"its Format does not suit {kind}, or a transport file. Change it."
        return fault[:1].upper() + fault[1:]
