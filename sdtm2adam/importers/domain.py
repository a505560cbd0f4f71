"""The rows that are proposed for one SDTM domain, from the extracts that seem to be its."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

from sdtm2adam.derive.columns.frame import SUBJECT
from sdtm2adam.expressions.tree import quoted
from sdtm2adam.importers import cdash
from sdtm2adam.importers.cdash import Domain, TargetVariable
from sdtm2adam.importers.conventions import usual_derivation
from sdtm2adam.importers.draft import DraftRow, WorkbookDraft
from sdtm2adam.importers.extract import RawForm, column_in_sql
from sdtm2adam.importers.values import MOST_TERMS, NEARLY_ALL, date_format, is_number, terms_of
from sdtm2adam.runtime.problems import first_few
from sdtm2adam.workbook.sheets.datasets import DatasetRow, RecordsRow, ValueLevel, VariableRow
from sdtm2adam.workbook.sheets.rules import CodelistTerm
from sdtm2adam.workbook.spec import folded

_CODED = ("coded", "sex", "yes", "unit")  # the kinds in domains.csv that get a codelist
_OF_ONE_TEST = ("ORRESU", "ORNRLO", "ORNRHI", "NRIND")
_DAYS = {"DY": "Study Day of Collection", "STDY": "Study Day of Start", "ENDY": "Study Day of End"}
_NO_RESULT = re.compile("DAT|TIM|VISIT|SEQ|ID$|NUM|NO$")  # in a column of numbers that are no results, such as VISITNUM
_BRACKETED = re.compile(r"\(.*?\)")  # as in "Glucose (fasting)"
_LONGEST_CODE = 8  # of a --TESTCD


@dataclass(eq=False)
class _RecordsBlock:
    """A row of Records: an extract, or one test of an extract that has a column for each."""

    name: str
    form: RawForm
    columns: dict[str, str]  # by variable
    code: str = ""  # these two are of its one test
    test: str = ""
    from_other_forms: dict[str, tuple[RawForm, str]] = field(
        default_factory=dict
    )  # from extracts with one row a subject


@dataclass(frozen=True)
class _Proposal:
    """A derivation with its reason. One that is not `sure` is written behind a mark."""

    text: str
    why: str
    sure: bool = True


class DomainDraft:
    """Adds the rows of one domain to a draft. `domain_forms` are its extracts, each with the reason for that."""

    def __init__(
        self, draft: WorkbookDraft, domain: Domain, domain_forms: list[tuple[RawForm, str]], all_forms: list[RawForm]
    ) -> None:
        self.draft, self.domain, self.code, self.forms = draft, domain, domain.code, all_forms
        self.reasons, self.rows = dict(domain_forms), dict[str, DraftRow]()
        self._codes: dict[str, str] = {}  # made up from the names of columns
        self.blocks = [block for form, _ in domain_forms for block in self._blocks_of(form)]
        if self.code == "DM":
            # Its extracts are not stacked. The fullest gives the records, and others with one row a subject add to it.
            fullest, *others = sorted(self.blocks, key=lambda block: -len(block.columns))
            for other in others:
                if other.form.distinct(other.form.site, other.form.subject) == len(other.form.data.table):
                    for name, column in other.columns.items():
                        if name not in fullest.columns:
                            fullest.from_other_forms[name] = other.form, column
            self.blocks = [fullest]
        for block in self.blocks:
            block.name = draft.new_id(RecordsRow, f"{self.code} {block.name}").partition(" ")[2].replace(".", "_")

    def _blocks_of(self, form: RawForm) -> list[_RecordsBlock]:
        """Finds the variables' columns in an extract. Gives one block, or one for each test that has a column."""
        columns = cdash.match_columns(self.code, form.values, form.name)
        main_date = self.code + ("DTC" if self.domain.kind == "findings" else "STDTC")
        other_dates = [
            name for name, dates in form.dates.items() if dates.is_date_column and name not in columns.values()
        ]
        if self.domain.kind and main_date not in columns and len(other_dates) == 1:
            columns[main_date] = other_dates[0]
        if self.code == "DM":
            identifiers = {"SUBJID": cdash.find_column(form.values, cdash.SUBJECT_NAMES), "SITEID": form.site}
            columns |= {name: column for name, column in identifiers.items() if column}
        is_wide = self.domain.kind == "findings" and f"{self.code}ORRES" not in columns
        blocks = self._block_for_each_test(form, columns) if is_wide else []
        return blocks or [_RecordsBlock(form.name.upper(), form, columns)]

    def _block_for_each_test(self, form: RawForm, columns: dict[str, str]) -> list[_RecordsBlock]:
        """Gives a block for each vital sign, or in another domain each column of numbers, that is not in `columns`."""
        shared = {name: column for name, column in columns.items() if not name.endswith(("TEST", "TESTCD"))}
        blocks = []
        for column, values in form.values.items():
            if column in (*columns.values(), form.subject, form.site, *form.used):
                continue
            stem = re.sub(f"({self.code})?ORRES$", "", cdash.column_key(column))  # the GLUC of GLUC_LBORRES
            if self.code == "VS":
                code = cdash.vital_sign(column)
                if not code:
                    continue
                test, _ = cdash.VITAL_SIGNS[code]
            else:
                numbers = sum(times for value, times in values.items() if is_number(value))
                if numbers <= NEARLY_ALL * values.total() or _NO_RESULT.search(cdash.column_key(column)):
                    continue
                code, test = self._codes.setdefault(stem, _new_test_code(stem, self._codes.values())), column
            test_columns = shared | {f"{self.code}ORRES": column}
            unit_names = " ".join(stem + end for end in ("UNIT", "UNITS", "U", f"{self.code}ORRESU", "ORRESU"))
            if unit := cdash.find_column(form.values, unit_names):
                test_columns[f"{self.code}ORRESU"] = unit
            blocks.append(_RecordsBlock(code, form, test_columns, code, test))
        if len(blocks) > 1:  # a column such as UNIT cannot be that of them all
            ambiguous = {column for name, column in columns.items() if name.endswith(_OF_ONE_TEST)}
            for block in blocks:
                block.columns = {name: column for name, column in block.columns.items() if column not in ambiguous}
        return blocks

    def propose(self, dosed: bool) -> None:
        """Adds the domain's rows of Records, Variables and Datasets.

        `dosed` says that DM gets a reference date, from EX.
        """
        code, several = self.code, len(self.blocks) > 1 or bool(self.blocks[0].test)
        for block in self.blocks:
            form, result = block.form, block.columns.get(f"{code}ORRES", "")
            is_first_of_form = block is next(other for other in self.blocks if other.form is form)
            note = f"{form.path.name} is taken for {code}, by {self.reasons[form]}. Check that."
            self.draft.add(
                RecordsRow,
                str(form.path),
                dataset=code,
                block=block.name if several else "",
                source=f"raw.{form.name}",
                filter=f"{column_in_sql(result)} is not null" if block.test else "",
                review=note if is_first_of_form else "",
            )
        self._add("STUDYID", "Study Identifier", "StudyName, on the Study sheet.", derivation="study_id()")
        self._add("DOMAIN", "Domain Abbreviation", "The domain that is proposed.", assigned=code)
        self._add(SUBJECT, "Unique Subject Identifier", "Made by Subject, on the Study sheet.")
        sequence = None if code in ("DM", "SV") else self._add(f"{code}SEQ", "Sequence Number", "", "integer")
        for target in cdash.targets(code):
            if target.name == f"{code}TESTCD":
                self._propose_tests()
            elif target.name != f"{code}TEST":
                self._propose_variable(target)
            if target.name == "SUBJID" and dosed:
                why = "The first dose. The protocol may have another day 1."
                self._add("RFSTDTC", "Subject Reference Start Date/Time", why, "datetime", derivation="min(EX.EXSTDTC)")
        for end, label in _DAYS.items():
            if dosed and (text := usual_derivation(code + end, code, self.rows)):
                self._add(code + end, label, "The standard's rule.", "integer", derivation=text)
        order = [code + end for end in ("TESTCD", "STDTC", "DTC", "TERM", "TRT") if code + end in self.rows]
        if sequence:
            sequence["derivation"] = (
                f"seq({', '.join(name for name in order if not self.rows[name].marked) or SUBJECT})"
            )
            sequence.note("The order of a subject's records.")
        keys = ["STUDYID", SUBJECT]
        if sequence:
            keys.append(sequence["name"])
        elif "VISIT" in self.rows:
            keys.append("VISIT")
        kind = self.domain.kind.upper() or "SPECIAL PURPOSE"
        self.draft.add(DatasetRow, name=code, label=self.domain.label, observation_class=kind, keys=", ".join(keys))

    def _add(self, name: str, label: str, why: str, data_type: str = "text", **cells: str) -> DraftRow:
        row = self.draft.add(
            VariableRow, dataset=self.code, name=name, label=label, data_type=data_type, review=why, **cells
        )
        self.rows[name] = row
        return row

    def _set_derivations(self, row: DraftRow, proposals: dict[_RecordsBlock, _Proposal]) -> None:
        """Gives a variable one derivation if all blocks have the same; else a row of ValueLevel for each, and null for
        the rest.
        """
        distinct = {(proposal.text, proposal.sure) for proposal in proposals.values()}
        if len(proposals) == len(self.blocks) and len(distinct) == 1:
            _write(next(iter(proposals.values())), row)
            return
        for block, proposal in proposals.items():
            _write(proposal, self.draft.add(ValueLevel, dataset=self.code, name=row["name"], block=block.name))
        row["derivation"] = "null"
        row.note("See ValueLevel.")

    def _propose_variable(self, target: TargetVariable) -> None:
        """Adds a variable, with a codelist if it is coded, where an extract has a column for it.

        The topic variable is added in any case, and marked if it has none.
        """
        sources = {
            block: (block.form, block.columns[target.name]) for block in self.blocks if target.name in block.columns
        }
        sources |= {
            block: block.from_other_forms[target.name] for block in self.blocks if target.name in block.from_other_forms
        }
        if not sources:
            if target.name == cdash.topic_of(self.code):
                self._add(target.name, target.label, "").mark("derivation", "The domain needs it. Name its column.")
            return
        values = sum((form.values[column] for form, column in set(sources.values())), Counter[str]())
        data_type = {"date": "datetime", "integer": "integer", "number": "float"}.get(target.kind, "text")
        if (
            target.name == "AGE"
            and data_type == "float"
            and values
            and all(is_number(value, whole=True) for value in values)
        ):
            data_type = "integer"
        row = self._add(target.name, target.label, "", data_type)
        terms = terms_of(values, target.kind) if target.kind in _CODED else {}
        coded = 0 < len(terms) <= MOST_TERMS
        if coded:
            row["codelist"] = target.name
            for term, synonyms in terms.items():
                self.draft.add(
                    CodelistTerm, id=target.name, name=target.label, term=term, synonyms=" | ".join(synonyms)
                )
        proposals = {}
        for block, (form, column) in sources.items():
            qualifier = "" if form is block.form else f"raw.{column_in_sql(form.name)}."
            text, why = qualifier + form.take(column), f"From {column} of {form.path.name}."
            if target.kind == "date":
                proposals[block] = self._date_proposal(form, column, qualifier, why)
            elif coded:
                why += " The terms are those collected: replace each by its submission value, and keep it as a synonym."
                proposals[block] = _Proposal(f"recode({text})", why)
            else:
                proposals[block] = _Proposal(f"upper({text})" if target.kind == "upper" else text, why)
        self._set_derivations(row, proposals)

    def _date_proposal(self, form: RawForm, column: str, qualifier: str, why: str) -> _Proposal:
        """Proposes iso8601() of a date's column, with its format and any time.

        `qualifier` goes before the columns' names.
        """
        all_dates = [dates for other in self.forms for dates in other.dates.values()]
        formats, reason, sure = date_format(form.dates[column], form.dates.values(), all_dates)
        arguments = [qualifier + column_in_sql(column)]
        if formats:
            arguments.append(quoted(formats))
        if time := cdash.time_column(column, form.values):
            arguments.append(f"time := {qualifier}{form.take(time)}")
        if form.dates[column].short_years:
            arguments.append("first_year := 1940")
        return _Proposal(f"iso8601({', '.join(arguments)})", f"{why} {reason}".strip(), sure)

    def _propose_tests(self) -> None:
        """Adds --TESTCD and --TEST, with a codelist that ties each test's code to its name."""
        testcd, test = f"{self.code}TESTCD", f"{self.code}TEST"
        names: dict[str, str] = {}  # by code
        codes_with_several_names: set[str] = set()
        proposals = {}
        for block in self.blocks:
            if block.test:
                names.setdefault(block.code, block.test)
                text = "block()" if all(other.name == other.code for other in self.blocks) else quoted(block.code)
                proposals[block] = _Proposal(text, "The extract has a column for each test. Check the codes.")
            elif column := block.columns.get(testcd) or block.columns.get(test):
                name_column = block.columns.get(test, column)
                why = f"From {column} of {block.form.path.name}."
                if testcd in block.columns:
                    for code, name in _distinct_pairs(block.form, column, name_column):
                        first_name = names.setdefault(code.upper(), name)
                        if folded(first_name) != folded(name) and test in block.columns:
                            codes_with_several_names.add(code.upper())
                else:
                    for _, name in _distinct_pairs(block.form, column, name_column):
                        if folded(name) not in map(folded, names.values()):
                            names[_new_test_code(name, names)] = name
                    why += " The codes are made up from the names: replace them by CDISC's."
                block.form.take(name_column)
                proposals[block] = _Proposal(f"recode({block.form.take(column)})", why)
        names.pop("", None)
        if not names:
            return
        for code, name in names.items():
            self.draft.add(CodelistTerm, id=testcd, term=code, decode=name)
        self._set_derivations(self._add(testcd, "Test Short Name", "", codelist=testcd), proposals)
        proposals = dict.fromkeys(self.blocks, _Proposal(f"decode({testcd})", f"The Decoded Value of {testcd}."))
        for block in self.blocks:
            if codes_with_several_names and test in block.columns:
                codes = first_few(sorted(codes_with_several_names))
                why = f"As collected, since there are several names for {codes}. Give each test a code."
                proposals[block] = _Proposal(column_in_sql(block.columns[test]), why)
        self._set_derivations(self._add(test, "Test Name", ""), proposals)


def _write(proposal: _Proposal, row: DraftRow) -> None:
    if proposal.sure:
        row["derivation"] = proposal.text
        row.note(proposal.why)
    else:
        row.mark("derivation", proposal.why, proposal.text)


def _distinct_pairs(form: RawForm, first: str, second: str) -> list[tuple[str, str]]:
    """Gives the sorted pairs of values that two columns, or one column twice, have in a record."""
    columns = [first] if first == second else [first, second]
    records = form.data.table.group_by(columns).aggregate([]).drop_null().to_pylist()
    return sorted((str(record[first]).strip(), str(record[second]).strip()) for record in records)


def _new_test_code(name: str, taken: Collection[str]) -> str:
    """Makes up an unused --TESTCD from a test's name: at most 8 letters and digits, with a letter first."""
    stem = re.sub("[^A-Z0-9]", "", _BRACKETED.sub("", name.upper()))
    if not stem[:1].isalpha():
        stem = f"T{stem}"
    code, number = stem[:_LONGEST_CODE], 1
    while code in taken:
        number += 1
        code = stem[: _LONGEST_CODE - len(str(number))] + str(number)
    return code
