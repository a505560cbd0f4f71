"""Spells a Definition as one HTML page, which has no script and loads nothing."""

import datetime as dt
import posixpath
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from importlib.resources import files
from urllib.parse import quote, unquote

from sdtm2adam.formats.write import as_text
from sdtm2adam.submission.define.index import Index, Named
from sdtm2adam.submission.define.model import (
    OURS,
    Analysis,
    Code,
    Codelist,
    Comment,
    Definition,
    Document,
    Group,
    Item,
    Method,
    Reference,
    Standard,
    Where,
)
from sdtm2adam.submission.define.xml import printable

_SIGNS = {"EQ": "=", "NE": "≠", "LT": "<", "LE": "≤", "GT": ">", "GE": "≥", "IN": "in", "NOTIN": "not in"}
_TERMS_IN_PLACE = 5


def html_bytes(definition: Definition, level: str, created: dt.datetime, cautions: Sequence[str] = ()) -> bytes:
    css = files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    page, title = _Page(definition), escape(f"{definition.study}: {level} data definitions")
    body = "\n".join([*page.study(created, cautions), *page.datasets(), *page.results(), *page.terminology()])
    return printable(
        f'<!DOCTYPE html>\n<html lang="{escape(definition.language or "en")}"><head><meta charset="utf-8">'
        "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">"
        f'<meta name="viewport" content="width=device-width, initial-scale=1"><title>{title}</title>'
        f"<style>\n{css}</style></head>\n<body><nav>{page.contents()}</nav>\n"
        f"<main><h1>{title}</h1>\n{body}</main></body></html>\n"
    ).encode()


def stays_in_study(href: str) -> bool:
    """Only such an address becomes a link. The page is two folders below the study's."""
    path = unquote(href.partition("#")[0]).replace("\\", "/")
    leaves = posixpath.normpath(f"output/level/{path}").startswith("..")
    return not leaves and not re.search(r"^[\s/]|[:\x00-\x1f]", path)


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]], kind: str = "") -> str:
    """Cells are HTML already. A column that is blank throughout is left out."""
    rows = list(rows)
    shown = [place for place in range(len(headings)) if any(row[place] for row in rows)]
    head = "".join(f"<th>{headings[place]}</th>" for place in shown)
    body = "\n".join("<tr>" + "".join(f"<td>{row[place]}</td>" for place in shown) + "</tr>" for row in rows)
    return f'<table class="{kind}"><thead><tr>{head}</tr></thead><tbody>\n{body}</tbody></table>'


def _facts(facts: dict[str, str]) -> str:
    return "<dl>" + "".join(f"<dt>{name}</dt><dd>{html}</dd>" for name, html in facts.items() if html) + "</dl>"


def _block(html: str, kind: str = "text") -> str:
    return html and f'<div class="{kind}">{html}</div>'


def _anchor(oid: str) -> str:
    return quote(oid, safe="").replace("%", "~")


def _link(oid: str, text: str) -> str:
    return f'<a href="#{_anchor(oid)}">{escape(text)}</a>'


def _heading(oid: str, text: str, level: int = 3) -> str:
    return f'<h{level} id="{_anchor(oid)}">{escape(text)}</h{level}>'


def _code(code: Code | None) -> str:
    if not code or not code.text:
        return ""
    lines = "".join(f"<div>{escape(line) or ' '}</div>" for line in code.text.splitlines())
    return _block(_block(escape(code.context) * (code.context != OURS), "context") + lines, "code")


def _file(document: Document, fragment: str = "", text: str = "") -> str:
    if not stays_in_study(document.href):
        return escape(text or f"{document.title} ({document.href})")
    return f'<a href="{escape(document.href + fragment)}">{escape(text or document.title)}</a>'


def _references(references: Iterable[Reference]) -> str:
    lines = []
    for reference in references:
        document, links = reference.document, []
        for pages in reference.pages:
            mark = "#nameddest=" if pages.named else "#page="
            links += [_file(document, mark + quote(page), page) for page in pages.listed.split()]
            links += [_file(document, mark + pages.first, f"{pages.first}–{pages.last}")] * bool(pages.first)
            links += [escape(pages.title)] * bool(pages.title)
        lines.append(_block(_file(document) + f" [{', '.join(links)}]" * bool(links)))
    return "".join(lines)


def _comment(comment: Comment | None) -> str:
    return _block(escape(comment.text)) + _references(comment.references) if comment else ""


def _method(method: Method | None) -> str:
    if not method:
        return ""
    kind = _block(escape(method.type), "quiet") * (method.type != "Computation")
    code = "".join(map(_code, method.expressions))
    return kind + _block(escape(method.description)) + code + _references(method.references)


def _standard(standard: Standard | None) -> str:
    return (
        escape(" ".join(filter(None, [standard.name, standard.publishing_set, standard.version]))) if standard else ""
    )


class _Page:
    def __init__(self, definition: Definition) -> None:
        self.about, self.index = definition, Index(definition)
        self._users: dict[Codelist, list[str]] = defaultdict(list)

    def _to(self, part: Named, text: str) -> str:
        return _link(self.index.oid(part), text)

    def contents(self) -> str:
        def section(oid: str, title: str, links: Iterable[str], shown: bool = False) -> str:
            listed = "".join(f"<li>{link}</li>" for link in links)
            return (
                listed
                and f"<details{' open' * shown}><summary>{_link(oid, title)}</summary><ul>{listed}</ul></details>"
            )

        return (
            f"<p>{_link('top', self.about.study)}</p>"
            + section("datasets", "Datasets", (_link(f"IG.{g.name}", g.name) for g in self.about.groups), shown=True)
            + section("results", "Analysis results", (self._to(one, one.name) for one in self.about.displays))
            + section("codelists", "Codelists", (self._to(one, one.name) for one in self.index.all(Codelist)))
        )

    def study(self, created: dt.datetime, cautions: Sequence[str]) -> Iterator[str]:
        about = self.about
        yield from (_block(escape(text), "caution") for text in (*cautions, about.notice))
        standards = (
            _block(f"{_standard(one)} ({escape(one.status)})") + _comment(one.comment)
            for one in self.index.all(Standard)
        )
        yield _facts(
            {
                "Study": escape(about.description),
                "Protocol": escape(about.protocol),
                "Sponsor": escape(about.originator),
                "Metadata": _block(escape(about.name)) + _block(escape(about.about)) + _comment(about.comment),
                "Standards": "".join(standards) or "None is named. List them on the workbook's Standards sheet.",
                "Documents": _references([*about.annotated_crf, *about.supplements]),
                "Written": f'{created:%Y-%m-%d %H:%M}, with <a href="define.xml">define.xml</a> (Define-XML 2.1)',
            }
        )

    def datasets(self) -> Iterator[str]:
        yield _heading("datasets", "Datasets", 2)
        rows = (
            [
                _link(f"IG.{group.name}", group.name),
                escape(group.label),
                escape(", ".join([group.observation_class, *group.subclasses])),
                escape(group.structure),
                escape(", ".join(group.keys)),
                _file(Document("", group.file, group.file)) + _block("No data" * group.no_data, "quiet"),
            ]
            for group in self.about.groups
        )
        yield _table(["Dataset", "Label", "Class", "Structure", "Keys", "File"], rows)
        for group in self.about.groups:
            yield from self._dataset(group)

    def _dataset(self, group: Group) -> Iterator[str]:
        yield _heading(f"IG.{group.name}", group.name + f": {group.label}" * bool(group.label))
        standard = "Not standard" if group.non_standard else _standard(group.standard)
        yield _facts({"Structure": escape(group.structure), "Standard": standard, "Comment": _comment(group.comment)})
        headings = ["Label", "Type", "Length", "Format", "Role", "Codelist", "Origin, method and comment"]
        rows = []
        for item in group.items:
            oid, values = self.index.item(group.name, item.name), f"VL.{group.name}.{item.name}"
            key = f"Key {group.keys.index(item.name) + 1}" if item.name in group.keys else ""
            name = f'<b id="{_anchor(oid)}">{escape(item.name)}</b>{_block(key, "quiet")}'
            more = _block(_link(values, "By value"), "quiet") if item.values else ""
            rows.append([name + more, *self._cells(item, _link(oid, f"{group.name}.{item.name}"))])
        yield _table(["Variable", *headings], rows, "items")
        for item in (item for item in group.items if item.values):
            oid, name = f"VL.{group.name}.{item.name}", f"{group.name}.{item.name}"
            yield _heading(oid, f"{name}, by value", 4)
            rows = [
                ["<div>or</div>".join(self._where(w, group.name) for w in v.where), *self._cells(v, _link(oid, name))]
                for v in item.values
            ]
            yield _table(["Where", *headings], rows, "items values")

    def _cells(self, item: Item, link: str) -> list[str]:
        notes = [text for text, on in (("Mandatory", item.mandatory), ("Not standard", item.non_standard)) if on]
        origins = "".join(
            _block(
                f"<b>{escape(origin.type)}</b>"
                + escape(
                    f" ({origin.source})" * bool(origin.source) + f": {origin.description}" * bool(origin.description)
                )
            )
            + _references(origin.references)
            for origin in item.origins
        )
        return [
            escape(item.label) + _block(", ".join(notes + ["No data"] * item.no_data), "quiet"),
            escape(item.data_type),
            as_text(item.length) + _block(f"{item.digits} dec." * (item.digits is not None), "quiet"),
            escape(item.format),
            escape(item.role),
            self._codelist(item.codelist, link),
            origins + _method(item.method) + _comment(item.comment),
        ]

    def _codelist(self, codelist: Codelist | None, user: str) -> str:
        if not codelist:
            return ""
        self._users[codelist].append(user)
        terms = [term.value for term in codelist.terms]
        shown = ", ".join(terms) if len(terms) <= _TERMS_IN_PLACE else f"{len(terms)} terms"
        return self._to(codelist, codelist.name) + _block(escape(shown), "quiet")

    def _where(self, where: Where | None, dataset: str) -> str:
        checks = []
        for check in where.checks if where else ():
            name = check.variable if check.dataset == dataset else f"{check.dataset}.{check.variable}"
            values = ", ".join(f'"{value}"' if value else "missing" for value in check.values)
            compared = f" {_SIGNS[check.comparator]} {f'({values})' if 'IN' in check.comparator else values}"
            checks.append(_link(self.index.item(check.dataset, check.variable), name) + escape(compared))
        return _block(" and ".join(checks)) + _comment(where.comment if where else None)

    def results(self) -> Iterator[str]:
        if not self.about.displays:
            return
        yield _heading("results", "Analysis results", 2)
        yield _table(
            ["Display", "Title"], ([self._to(one, one.name), escape(one.title)] for one in self.about.displays)
        )
        for display in self.about.displays:
            yield _heading(self.index.oid(display), f"{display.name}: {display.title}")
            yield _references(display.references)
            headings = ["Result", "Variables", "Records", "Method"]
            yield _table(headings, map(self._analysis, display.analyses), "analyses")

    def _analysis(self, analysis: Analysis) -> list[str]:
        selections = analysis.selections
        variables = [(one.dataset, name) for one in selections for name in one.variables]
        return [
            _block(escape(analysis.description))
            + _block(escape(f"Reason: {analysis.reason}\nPurpose: {analysis.purpose}"), "text quiet"),
            ", ".join(_link(self.index.item(*variable), ".".join(variable)) for variable in variables),
            "".join(
                _block(f"<b>{_link(f'IG.{s.dataset}', s.dataset)}</b>") + self._where(s.where, s.dataset)
                for s in selections
            )
            + _block(_comment(analysis.join), "quiet"),
            _block(escape(analysis.documentation))
            + _references(analysis.references)
            + _code(analysis.code)
            + _references(analysis.programs),
        ]

    def terminology(self) -> Iterator[str]:
        """After the datasets, which tell it who uses each codelist."""
        if codelists := self.index.all(Codelist):
            yield _heading("codelists", "Codelists", 2)
        for codelist in codelists:
            yield _heading(self.index.oid(codelist), codelist.name + f" ({codelist.code})" * bool(codelist.code))
            outer = codelist.external
            yield _facts(
                {
                    "Dictionary": escape(" ".join(filter(None, vars(outer).values()))) if outer else "",
                    "Terminology": _standard(codelist.standard),
                    "About": _block(escape(codelist.description)) + _comment(codelist.comment),
                    "Used by": ", ".join(dict.fromkeys(self._users[codelist])),
                }
            )
            rows = [
                [escape(text) for text in (t.value, t.decode, t.code or "Extended" * t.extended, t.description)]
                + [as_text(t.rank)]
                for t in codelist.terms
            ]
            if rows:
                yield _table(["Term", "Decoded value", "NCI code", "Description", "Rank"], rows, "terms")
