"""The rows that are proposed for one SDTM domain, from the extracts that seem to be its."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import count

from sdtm2adam.derive.columns.frame import SUBJECT
from sdtm2adam.expressions.tree import quoted
from sdtm2adam.importers import cdash
from sdtm2adam.importers.cdash import Domain, Target
from sdtm2adam.importers.conventions import usual
from sdtm2adam.importers.draft import Draft, Drafted
from sdtm2adam.importers.extract import Form, spelled
from sdtm2adam.importers.values import MOST_TERMS, date_format, is_number, terms_of
from sdtm2adam.runtime.problems import some
from sdtm2adam.workbook.sheets.datasets import DatasetRow, RecordsRow, ValueLevel, Variable
from sdtm2adam.workbook.sheets.rules import Term
from sdtm2adam.workbook.spec import folded

_CODED = ("coded", "sex", "yes", "unit")
_OF_ONE_TEST = ("ORRESU", "ORNRLO", "ORNRHI", "NRIND")
_DAYS = {"DY": "Study Day of Collection", "STDY": "Study Day of Start", "ENDY": "Study Day of End"}


@dataclass(eq=False)
class _Block:
    """A row of Records: an extract, or one test of an extract that has a column for each."""

    name: str
    form: Form
    columns: dict[str, str]  # by variable
    code: str = ""  # these two are of its one test
    test: str = ""
    beside: dict[str, tuple[Form, str]] = field(default_factory=dict)  # from extracts with one row a subject


@dataclass(frozen=True)
class _Proposal:
    text: str
    why: str
    sure: bool = True


class DomainDraft:
    def __init__(self, draft: Draft, domain: Domain, own: list[tuple[Form, str]], forms: list[Form]) -> None:
        self.draft, self.domain, self.code, self.forms = draft, domain, domain.code, forms
        self.reasons, self.rows = dict(own), dict[str, Drafted]()
        self._codes: dict[str, str] = {}  # made up from the names of columns
        self.blocks = [block for form, _ in own for block in self._blocks(form)]
        if self.code == "DM":
            first, *others = sorted(self.blocks, key=lambda block: -len(block.columns))
            for other in (b for b in others if b.form.distinct(b.form.site, b.form.subject) == len(b.form.data.table)):
                first.beside |= {
                    name: (other.form, c) for name, c in other.columns.items() if name not in first.columns
                }
            self.blocks = [first]
        for block in self.blocks:
            block.name = draft.new_id(RecordsRow, f"{self.code} {block.name}").partition(" ")[2].replace(".", "_")

    def _blocks(self, form: Form) -> list[_Block]:
        columns = cdash.matches(self.code, form.values, form.name)
        main = self.code + ("DTC" if self.domain.kind == "findings" else "STDTC")
        dates = [name for name, found in form.dates.items() if found.only and name not in columns.values()]
        if self.domain.kind and main not in columns and len(dates) == 1:
            columns[main] = dates[0]
        if self.code == "DM":
            named = {"SUBJID": cdash.find(form.values, cdash.SUBJECT_NAMES), "SITEID": form.site}
            columns |= {name: column for name, column in named.items() if column}
        if self.domain.kind != "findings" or f"{self.code}ORRES" in columns:
            return [_Block(form.name.upper(), form, columns)]
        blocks = []
        for column in (c for c in form.values if c not in (*columns.values(), form.subject, form.site, *form.used)):
            values, code = form.values[column], cdash.vital_sign(column) if self.code == "VS" else ""
            numbers = sum(times for value, times in values.items() if is_number(value))
            timing = re.search("DAT|TIM|VISIT|SEQ|ID$|NUM|NO$", cdash.plain(column))
            if code or (self.code != "VS" and numbers > 0.8 * values.total() and not timing):
                stem = re.sub(f"({self.code})?ORRES$", "", cdash.plain(column))
                unit = cdash.find(
                    form.values, " ".join(stem + end for end in ("UNIT", "UNITS", "U", f"{self.code}ORRESU", "ORRESU"))
                )
                own = {f"{self.code}ORRES": column} | ({f"{self.code}ORRESU": unit} if unit else {})
                shared = {name: one for name, one in columns.items() if not name.endswith(("TEST", "TESTCD"))}
                test = cdash.VITAL_SIGNS[code][0] if code else column
                code = code or self._codes.setdefault(stem, _code(stem, self._codes.values()))
                blocks.append(_Block(code, form, shared | own, code, test))
        if len(blocks) > 1:  # a column such as UNIT cannot be that of them all
            loose = {column for name, column in columns.items() if name.endswith(_OF_ONE_TEST)}
            for block in blocks:
                block.columns = {name: column for name, column in block.columns.items() if column not in loose}
        return blocks or [_Block(form.name.upper(), form, columns)]

    def propose(self, dosed: bool) -> None:
        """`dosed` says that DM gets a reference date, from EX."""
        code, several = self.code, len(self.blocks) > 1 or bool(self.blocks[0].test)
        for block in self.blocks:
            form, result = block.form, block.columns.get(f"{code}ORRES", "")
            self.draft.add(
                RecordsRow,
                str(form.path),
                dataset=code,
                block=block.name * several,
                source=f"raw.{form.name}",
                filter=f"{spelled(result)} is not null" * bool(block.test),
                review=f"{form.path.name} is taken for {code}, by {self.reasons[form]}. Check that."
                * (block is next(one for one in self.blocks if one.form is form)),
            )
        self._add("STUDYID", "Study Identifier", "StudyName, on the Study sheet.", derivation="study_id()")
        self._add("DOMAIN", "Domain Abbreviation", "The domain that is proposed.", assigned=code)
        self._add(SUBJECT, "Unique Subject Identifier", "Made by Subject, on the Study sheet.")
        sequence = None if code in ("DM", "SV") else self._add(f"{code}SEQ", "Sequence Number", "", "integer")
        for target in cdash.targets(code):
            if target.name == f"{code}TESTCD":
                self._tests()
            elif target.name != f"{code}TEST":
                self._variable(target)
            if target.name == "SUBJID" and dosed:
                why = "The first dose. The protocol may have another day 1."
                self._add("RFSTDTC", "Subject Reference Start Date/Time", why, "datetime", derivation="min(EX.EXSTDTC)")
        for end, label in _DAYS.items():
            if dosed and (text := usual(code + end, code, self.rows)):
                self._add(code + end, label, "The standard's rule.", "integer", derivation=text)
        order = [code + end for end in ("TESTCD", "STDTC", "DTC", "TERM", "TRT") if code + end in self.rows]
        if sequence:
            sequence["derivation"] = (
                f"seq({', '.join(name for name in order if not self.rows[name].marked) or SUBJECT})"
            )
            sequence.note("The order of a subject's records.")
        keys = ["STUDYID", SUBJECT, *([sequence["name"]] if sequence else ["VISIT"] * ("VISIT" in self.rows))]
        kind = self.domain.kind.upper() or "SPECIAL PURPOSE"
        self.draft.add(DatasetRow, name=code, label=self.domain.label, observation_class=kind, keys=", ".join(keys))

    def _add(self, name: str, label: str, why: str, data_type: str = "text", **cells: str) -> Drafted:
        row = self.draft.add(
            Variable, dataset=self.code, name=name, label=label, data_type=data_type, review=why, **cells
        )
        self.rows[name] = row
        return row

    def _set(self, row: Drafted, proposals: dict[_Block, _Proposal]) -> None:
        """One derivation if all blocks have the same; else a row of ValueLevel for each, and null for the rest."""
        alike = len(proposals) == len(self.blocks) and len({(p.text, p.sure) for p in proposals.values()}) == 1
        for block, proposal in list(proposals.items())[: 1 if alike else None]:
            own = row if alike else self.draft.add(ValueLevel, dataset=self.code, name=row["name"], block=block.name)
            if proposal.sure:
                own["derivation"] = proposal.text
                own.note(proposal.why)
            else:
                own.mark("derivation", proposal.why, proposal.text)
        if not alike:
            row["derivation"] = "null"
            row.note("See ValueLevel.")

    def _variable(self, target: Target) -> None:
        found = {b: (b.form, b.columns[target.name]) for b in self.blocks if target.name in b.columns}
        found |= {block: block.beside[target.name] for block in self.blocks if target.name in block.beside}
        if not found:
            if target.name == cdash.topic_of(self.code):
                self._add(target.name, target.label, "").mark("derivation", "The domain needs it. Name its column.")
            return
        values = sum((form.values[column] for form, column in set(found.values())), Counter[str]())
        data_type = {"date": "datetime", "integer": "integer", "number": "float"}.get(target.kind, "text")
        if data_type == "float" and values and all(is_number(value, whole=True) for value in values):
            data_type = "integer" if target.name == "AGE" else data_type
        row = self._add(target.name, target.label, "", data_type)
        terms = terms_of(values, target.kind) if target.kind in _CODED else {}
        if coded := 0 < len(terms) <= MOST_TERMS:
            row["codelist"] = target.name
            for term, synonyms in terms.items():
                self.draft.add(Term, id=target.name, name=target.label, term=term, synonyms=" | ".join(synonyms))
        proposals = {}
        for block, (form, column) in found.items():
            place = f"raw.{spelled(form.name)}." * (form is not block.form)
            text, why = place + form.take(column), f"From {column} of {form.path.name}."
            if target.kind == "date":
                proposals[block] = self._date(form, column, place, why)
            elif coded:
                why += " The terms are those collected: replace each by its submission value, and keep it as a synonym."
                proposals[block] = _Proposal(f"recode({text})", why)
            else:
                proposals[block] = _Proposal(f"upper({text})" if target.kind == "upper" else text, why)
        self._set(row, proposals)

    def _date(self, form: Form, column: str, place: str, why: str) -> _Proposal:
        elsewhere = (dates for other in self.forms for dates in other.dates.values())
        formats, reason, sure = date_format(form.dates[column], form.dates.values(), elsewhere)
        time = cdash.time_of(column, form.values)
        parts = [place + spelled(column), *[quoted(formats)] * bool(formats)]
        parts += [f"time := {place}{form.take(time)}"] if time else []
        parts += ["first_year := 1940"] * form.dates[column].short_years
        return _Proposal(f"iso8601({', '.join(parts)})", f"{why} {reason}".strip(), sure)

    def _tests(self) -> None:
        """A codelist ties each test's code to its name."""
        short, long = f"{self.code}TESTCD", f"{self.code}TEST"
        terms, proposals, shared = dict[str, str](), {}, set[str]()
        for block in self.blocks:
            if block.test:
                terms.setdefault(block.code, block.test)
                text = "block()" if all(one.name == one.code for one in self.blocks) else quoted(block.code)
                proposals[block] = _Proposal(text, "The extract has a column for each test. Check the codes.")
            elif column := block.columns.get(short) or block.columns.get(long):
                names = block.columns.get(long, column)
                pairs = (
                    block.form.data.table.group_by(list({column: 0, names: 0})).aggregate([]).drop_null().to_pylist()
                )
                for given, name in sorted((str(pair[column]).strip(), str(pair[names]).strip()) for pair in pairs):
                    if short in block.columns:
                        if folded(terms.setdefault(given.upper(), name)) != folded(name) and long in block.columns:
                            shared.add(given.upper())
                    elif folded(name) not in map(folded, terms.values()):
                        terms[_code(name, terms)] = name
                block.form.take(names)
                made_up = " The codes are made up from the names: replace them by CDISC's." * (
                    short not in block.columns
                )
                why = f"From {column} of {block.form.path.name}.{made_up}"
                proposals[block] = _Proposal(f"recode({block.form.take(column)})", why)
        if terms := {code: name for code, name in terms.items() if code}:
            for code, name in terms.items():
                self.draft.add(Term, id=short, term=code, decode=name)
            self._set(self._add(short, "Test Short Name", "", codelist=short), proposals)
            named = dict.fromkeys(self.blocks, _Proposal(f"decode({short})", f"The Decoded Value of {short}."))
            for block in (block for block in self.blocks if shared and long in block.columns):
                why = f"As collected, since there are several names for {some(sorted(shared))}. Give each test a code."
                named[block] = _Proposal(spelled(block.columns[long]), why)
            self._set(self._add(long, "Test Name", ""), named)


def _code(name: str, taken: Collection[str]) -> str:
    """At most 8 letters and digits, with a letter first."""
    plain = re.sub(r"[^A-Z0-9]", "", re.sub(r"\(.*?\)", "", name.upper()))
    stem = plain if plain[:1].isalpha() else f"T{plain}"
    ends = (str(number) * (number > 1) for number in count(1))
    return next(code for end in ends if (code := stem[: 8 - len(end)] + end) not in taken)
