"""Decides what of an imported specification can run as it stands, and marks the rest.

Only a plain copy or a constant runs. An expression that is read from words is a proposal, behind a mark.
"""

import re
from collections import Counter

from sdtm2adam.derive.columns.frame import SUBJECT
from sdtm2adam.expressions.tree import quoted
from sdtm2adam.formats import xpt_writing
from sdtm2adam.formats.dataset import SasFormat
from sdtm2adam.importers import prose
from sdtm2adam.importers.conventions import usual_derivation
from sdtm2adam.importers.draft import DraftRow, WorkbookDraft
from sdtm2adam.runtime.problems import closest_match
from sdtm2adam.submission.define.model import OUR_CONTEXT
from sdtm2adam.submission.define.vocabulary import origin_of
from sdtm2adam.workbook.sheets.datasets import CommentRow, DatasetRow, MethodRow, RecordsRow, ValueLevel, VariableRow
from sdtm2adam.workbook.sheets.rules import CodelistTerm
from sdtm2adam.workbook.spec import grouped

VariableKey = tuple[str, str]  # a dataset and a variable
_ONE_A_SUBJECT = ("ADSL", "DM")
# The variables of SDTM that do not start with their domain's code, such as VISITNUM.
_UNPREFIXED = re.compile(
    r"STUDYID|DOMAIN|USUBJID|POOLID|SPDEVID|VISIT(NUM|DY)?|EPOCH|TAETORD|ETCD|ELEMENT|ARM(CD)?|FOCID"
)
_LONGEST_RULE = 300  # characters, under To Review


def mark(draft: WorkbookDraft) -> set[VariableKey]:
    """Gives each dataset a row of Records, and marks every cell that cannot run as it stands.

    Returns the variables that will run, once the datasets that they are copied from are there.
    """
    spec = _SpecIndex(draft)
    datasets = [_DatasetReview(spec, row) for row in draft.rows[DatasetRow] if row["name"] in spec.variables]
    for dataset in datasets:
        dataset.choose_records()
    readers = Counter(dataset.source for dataset in datasets)
    for dataset in datasets:
        dataset.ask_for_filter(shared=readers[dataset.source] > 1)
    needs: dict[VariableKey, list[VariableKey]] = {}
    for dataset in datasets:
        needs |= dataset.decide()
    # SDTM counts as given, since finished datasets serve in place of those that cannot be derived yet.
    derived = {dataset.name for dataset in datasets if dataset.is_adam}
    running = set(needs)

    def has_to_wait(variable: VariableKey) -> bool:
        return any(dataset in derived and (dataset, name) not in running for dataset, name in needs[variable])

    while waiting := set(filter(has_to_wait, running)):
        running -= waiting
    return running


class _SpecIndex:
    """The draft's variables, value-level rows, terms, methods and comments, to be looked up."""

    def __init__(self, draft: WorkbookDraft) -> None:
        self.draft = draft
        by_dataset = grouped(draft.rows[VariableRow], lambda row: row["dataset"])
        self.variables = {name: {row["name"]: row for row in rows} for name, rows in by_dataset.items()}
        self.value_levels = grouped(draft.rows[ValueLevel], lambda row: (row["dataset"], row["name"]))
        self.terms = grouped(draft.rows[CodelistTerm], lambda row: row["id"].upper())
        self._methods = grouped(draft.rows[MethodRow], lambda row: row["id"].upper())
        self._comments = {row["id"].upper(): row["description"] for row in draft.rows[CommentRow]}

    def method(self, row: DraftRow) -> str:
        """Gives the description of a row's method."""
        return "\n".join(
            filter(None, (method["description"] for method in self._methods.get(row["method"].upper(), [])))
        )

    def rule(self, row: DraftRow) -> str:
        """Gives a variable's rule in words, wherever the specification has put it."""
        assigned = origin_of(row["origin"])[0] == "Assigned"
        remark = row["origin_description"] or self._comments.get(row["comment"].upper(), "")
        return row["predecessor"] or self.method(row) or (remark if assigned else "")

    def our_expression(self, row: DraftRow) -> str:
        """Gives a variable's expression, if the define.xml is one that this program wrote."""
        return next(
            (
                method["code"]
                for method in self._methods.get(row["method"].upper(), [])
                if method["context"] == OUR_CONTEXT
            ),
            "",
        )

    def missing_variable(self, copied: VariableKey) -> tuple[str, str] | None:
        """Says why a copied variable cannot be there, and which was perhaps meant. Returns None if it can be."""
        dataset, name = copied
        if dataset in self.variables and name not in (variables := self.variables[dataset]):
            nearest_name = closest_match(name, variables)
            return f"{dataset} has no {name}.", f"{dataset}.{nearest_name}" if nearest_name else ""
        is_unlisted_domain = len(dataset) == 2 and dataset != "DM" and dataset not in self.variables
        if is_unlisted_domain and not name.startswith(dataset) and not _UNPREFIXED.fullmatch(name):
            prefixed = dataset + name
            meant = f"{dataset}.{prefixed}" if len(prefixed) <= xpt_writing.MAX_NAME else ""
            return f"SDTM has no {name} in {dataset}.", meant
        return None


class _DatasetReview:
    """Decides for one dataset where its records come from, and which of its variables run."""

    def __init__(self, spec: _SpecIndex, row: DraftRow) -> None:
        self.spec, self.row, self.name = spec, row, row["name"]
        self.variables, self.is_adam = spec.variables[self.name], spec.draft.level(row) == "adam"
        self.domain = "" if self.is_adam else row["domain"].upper() or self.name.removeprefix("SUPP")[:2]
        self.source, self.records = "", spec.draft.add(RecordsRow, row.place, dataset=self.name)

    def decide(self) -> dict[VariableKey, list[VariableKey]]:
        """Completes or marks each variable.

        Returns those that have nothing marked, each with the variables that it needs.
        """
        if fault := xpt_writing.name_fault(self.name) or xpt_writing.label_fault(self.row["label"]):
            self.records.mark("source", f"On Datasets, {fault}", self.source)
        needs = {}
        for name, row in self.variables.items():
            levels = self.spec.value_levels.get((self.name, name), [])
            levels_with_rules = [
                level for level in levels if self.is_adam and (self.spec.rule(level) or level["assigned"])
            ]
            needed = []
            for level in levels_with_rules:
                needed += self._decide_row(level, by_levels=False)
            needed += self._decide_row(row, by_levels=bool(levels_with_rules))
            if SUBJECT in self.variables:
                needed.append((self.source, SUBJECT))
            if (fault := self._transport_fault(row)) and not row.marked:
                row.mark("derivation", fault, row["derivation"] or row["predecessor"])
            if not any(part.marked for part in (self.records, row, *levels_with_rules)):
                needs[self.name, name] = needed
        return needs

    def _copied(self, row: DraftRow) -> VariableKey | None:
        return prose.reference(self.spec.rule(row), row["name"])

    def ask_for_filter(self, shared: bool) -> None:
        """Marks the Filter of a dataset that has one parameter, or whose source is `shared` with another.

        All of the source's records are surely too many for it.
        """
        if self.source in ("", *_ONE_A_SUBJECT) or self.records["filter"]:
            return
        code = self._constant(self.variables["PARAMCD"]) if "PARAMCD" in self.variables else ""
        if code or shared:
            self.records["review"] = ""
            test = "PARAMCD" if self.source.startswith("AD") else f"{self.source}TESTCD"
            why = f"Say which records of {self.source} it takes, or clear the Filter if it takes all."
            self.records.mark("filter", why, f"{test} = {quoted(code)}" if code else "")

    def choose_records(self) -> None:
        """Fills the row of Records, with a note or a mark, since no specification says where records come from."""
        records = self.records
        if not self.is_adam:
            supplemental = (
                " give its parent Supplemental variables and delete it," if self.name.startswith("SUPP") else ""
            )
            alternatives = f"{supplemental} or put the finished {self.name} in sdtm/."
            records.mark("source", f"Name the extract in raw/ that gives its records,{alternatives}")
            return
        source, is_sure = self._likely_source()
        if not is_sure:
            records.mark("source", "The specification does not say where its records come from.", source)
            return
        self.source = records["source"] = source
        if paramcd := self.variables.get("PARAMCD"):
            copied = self._copied(paramcd)
            terms = self.spec.terms.get(paramcd["codelist"].upper(), [])
            if terms and copied and copied[0] == source and not self.spec.missing_variable(copied):
                records["filter"] = f"{copied[1]} in ({', '.join(quoted(term['term']) for term in terms)})"
        which = "whose code is in PARAMCD's codelist" if records["filter"] else "without a Filter"
        structure = f' The specification has "{self.row["structure"].rstrip(".")}".' if self.row["structure"] else ""
        records.note(
            f"Its records are taken to be those of {source} {which}, and none is added.{structure} Check that."
        )

    def _likely_source(self) -> tuple[str, bool]:
        """Guesses the dataset whose records an ADaM dataset has. Returns it, and whether that is sure enough to run."""
        if self.name == "ADSL":
            return "DM", True
        rows = list(self.variables.values())
        for name in self.variables:
            rows += self.spec.value_levels.get((self.name, name), [])
        copies = Counter(copied[0] for copied in map(self._copied, rows) if copied and copied[0] != self.name)
        # These have several records a subject. The one that is copied from most stands first.
        candidates = [
            name for name, _ in copies.most_common() if name not in _ONE_A_SUBJECT and not name.startswith("SUPP")
        ]
        is_tied = len(candidates) > 1 and copies[candidates[0]] == copies[candidates[1]]
        is_time_to_event = "CNSR" in self.variables
        if candidates and not is_tied and not is_time_to_event:
            return candidates[0], True
        domain = self.name.removeprefix("AD")[:2]  # as AE for ADAE, if that has AESEQ or AETERM
        if not candidates and any(
            name.startswith(domain) and name[2:] in ("SEQ", "TERM", "TRT", "DECOD") for name in self.variables
        ):
            return domain, True
        paramcd = self.variables.get("PARAMCD")
        one_a_subject = self.row["repeating"] == "No" or bool(paramcd and self._constant(paramcd))
        if one_a_subject and copies:
            return "ADSL", True
        return ("ADSL" if is_time_to_event or not candidates else candidates[0]), False

    def _constant(self, row: DraftRow) -> str:
        """Gives a variable's one value: its Assigned Value, what its rule assigns, or the only term of its codelist.

        A flag's only term is no constant, since the flag may be blank.
        """
        rule = self.spec.rule(row)
        if value := row["assigned"] or prose.constant(rule, row["name"]):
            return value
        terms = self.spec.terms.get(row["codelist"].upper(), [])
        if (
            len(terms) == 1
            and not rule
            and origin_of(row["origin"])[0] == "Assigned"
            and not row["name"].endswith("FL")
        ):
            return terms[0]["term"]
        return ""

    def _decide_row(self, row: DraftRow, by_levels: bool) -> list[VariableKey]:
        """Completes or marks one row of Variables or ValueLevel. Returns the variables that it copies.

        With `by_levels`, value-level rows have the variable's rules, so it needs none of its own.
        """
        name, words, copied = row["name"], self.spec.rule(row), self._copied(row)
        if name == SUBJECT and self.source:
            # Any other dataset is reached through USUBJID, so this one's has to come from its source.
            row["derivation"] = "" if row["predecessor"].upper() == f"{self.source}.{SUBJECT}" else SUBJECT
        elif name == "DOMAIN" and self.domain and not row["predecessor"]:
            row["assigned"] = row["assigned"] or self.domain
        elif rule := self._further_rule(row, copied):
            proposal = ".".join(copied) if copied and row["predecessor"] else quoted(row["assigned"])
            row.mark("derivation", self._why_marked(row, rule), proposal)
        elif row["assigned"] and not row["predecessor"]:
            pass  # a constant runs as it stands
        elif name == "STUDYID" and self.domain and not row["predecessor"]:
            row["derivation"] = "study_id()"
            row.note("This is StudyName, on the Study sheet.")
        elif copied and "\n" not in self.spec.our_expression(row):
            return self._copy(row, copied)
        elif (constant := self._constant(row)) and not row["predecessor"] and not self.spec.our_expression(row):
            row["assigned"] = constant
            row.note("The constant was read from the specification's words or codelist.")
        elif not words and (namesake := self._namesake(name)):
            row["predecessor"] = ".".join(namesake)
            row.note("The specification gives no rule. In ADaM a variable is a copy of its namesake.")
            return [namesake]
        elif words or not by_levels:
            row.mark("derivation", self._why_marked(row, words), self._proposal(row, words))
        return []

    def _further_rule(self, row: DraftRow, copied: VariableKey | None) -> str:
        """Gives the method's words, if they say more than the row's Predecessor or Assigned Value."""
        rule = "" if self.spec.our_expression(row) else self.spec.method(row)
        if row["predecessor"]:
            return rule if copied and not prose.only_copies(rule, row["name"], copied) else ""
        return rule if row["assigned"] not in ("", rule, prose.constant(rule, row["name"])) else ""

    def _copy(self, row: DraftRow, copied: VariableKey) -> list[VariableKey]:
        """Makes a row a copy of another variable, or marks it if that could not run. Returns that variable."""
        dataset, text = copied[0], ".".join(copied)
        if missing := self.spec.missing_variable(copied):
            why, meant = missing
            row.mark("derivation", f"The specification copies {text}, but {why}", meant)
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

    def _namesake(self, name: str) -> VariableKey | None:
        """Finds a variable of the same name in ADSL or in the SDTM source.

        A name with the domain's prefix counts as the source's, unless its ending, N or DT, makes it ADaM's.
        """
        if not self.source:
            return None
        if self.name != "ADSL" and name in self.spec.variables.get("ADSL", {}):
            return "ADSL", name
        is_listed = name in self.spec.variables.get(self.source, {}) and len(self.source) == 2
        is_standard = len(self.source) == 2 and name.startswith(self.source) and not name.endswith(("N", "DT"))
        return (self.source, name) if is_listed or is_standard or name == "STUDYID" else None

    def _why_marked(self, row: DraftRow, words: str) -> str:
        """Gives the note for a marked row: its rule in words, or what the user has to do."""
        if self.spec.our_expression(row):
            return "The expression is that of define.xml, which lacks the sheets that it may read."
        if words:
            text = " ".join(words.split())
            if len(text) > _LONGEST_RULE:
                text = f"{text[: _LONGEST_RULE - 3]}... (see Methods)"
            return f"In words: {text}"
        if row["name"] == SUBJECT:
            return "Say how it is made under Subject, on the Study sheet, and clear the Derivation."
        collected = origin_of(row["origin"])[0] == "Collected"
        return "Name the extract's column." if collected else "The specification gives no rule."

    def _proposal(self, row: DraftRow, words: str) -> str:
        """Gives the expression to put behind a row's mark, or blank."""
        name, keys = row["name"], self.row["keys"].upper().replace(",", " ").split()
        if expression := self.spec.our_expression(row):
            return "" if "\n" in expression else expression
        if proposal := prose.expression(words, name, self.variables) or usual_derivation(
            name, self.domain, self.variables, keys
        ):
            return proposal
        terms = self.spec.terms.get(row["codelist"].upper(), [])
        if self.is_adam:
            is_numeric_twin = (
                name.endswith("N") and name[:-1] in self.variables and any(term["decode"] for term in terms)
            )
            return f"recode({name[:-1]})" if is_numeric_twin else ".".join(self._namesake(name) or ())
        if origin_of(row["origin"])[0] != "Collected" or name == SUBJECT:
            return ""
        if name.endswith("DTC"):
            return f"iso8601({name.removesuffix('DTC')}DAT)"
        return f"recode({name})" if terms else name

    def _transport_fault(self, row: DraftRow) -> str:
        """Says why a transport file could not hold a variable, or gives blank.

        Such a variable is marked, so that it does not keep the others from running.
        """
        kind = VariableRow.model_validate({name: text for name, text in row.cells.items() if text}).kind(
            "adam" if self.is_adam else "sdtm"
        )
        display = SasFormat.parse(row["format"])
        suits = display.name.startswith("$") == (kind == "text") and (
            kind in ("text", "number") or display.temporal == kind
        )
        fault = xpt_writing.name_fault(row["name"]) or xpt_writing.label_fault(row["label"]) or ""
        if kind == "text" and int(float(row["length"] or 0)) > xpt_writing.MAX_TEXT:
            fault = f"a transport file holds {xpt_writing.MAX_TEXT} bytes of text. Lower Length."
        if row["format"] and (not suits or len(display.name) > xpt_writing.MAX_NAME):
            fault = f"its Format does not suit {kind}, or a transport file. Change it."
        return fault[:1].upper() + fault[1:]
