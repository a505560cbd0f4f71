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
from sdtm2adam.submission.define.index import OidIndex, PartWithOid
from sdtm2adam.submission.define.model import (
    OUR_CONTEXT,
    Code,
    DefineAnalysis,
    DefineCodelist,
    DefineComment,
    DefineDocument,
    DefineGroup,
    DefineMethod,
    DefineOrigin,
    DefineStandard,
    DefineTerm,
    Definition,
    Item,
    Reference,
    Where,
)
from sdtm2adam.submission.define.xml import printable

_SIGNS = {"EQ": "=", "NE": "≠", "LT": "<", "LE": "≤", "GT": ">", "GE": "≥", "IN": "in", "NOTIN": "not in"}
_TERMS_IN_PLACE = 5  # a codelist of no more terms is shown beside its variables


def html_bytes(definition: Definition, level: str, created: dt.datetime, cautions: Sequence[str] = ()) -> bytes:
    """Writes a define.html. The cautions stand at its top."""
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
    """Tells whether an address is of a file in the study's folder. Only such an address becomes a link.

    The page lies two folders below the study's.
    """
    path = unquote(href.partition("#")[0]).replace("\\", "/")
    leaves = posixpath.normpath(f"output/level/{path}").startswith("..")
    is_absolute_or_odd = re.search(r"^[\s/]|[:\x00-\x1f]", path)
    return not leaves and not is_absolute_or_odd


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]], css_class: str = "") -> str:
    """Writes a table of cells that are HTML already. A column that is blank throughout is left out."""
    rows = list(rows)
    shown = [place for place in range(len(headings)) if any(row[place] for row in rows)]
    head = "".join(f"<th>{headings[place]}</th>" for place in shown)
    body = "\n".join("<tr>" + "".join(f"<td>{row[place]}</td>" for place in shown) + "</tr>" for row in rows)
    return f'<table class="{css_class}"><thead><tr>{head}</tr></thead><tbody>\n{body}</tbody></table>'


def _facts(facts: dict[str, str]) -> str:
    return "<dl>" + "".join(f"<dt>{name}</dt><dd>{html}</dd>" for name, html in facts.items() if html) + "</dl>"


def _block(html: str, css_class: str = "text") -> str:
    return f'<div class="{css_class}">{html}</div>' if html else ""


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
    context = "" if code.context == OUR_CONTEXT else _block(escape(code.context), "context")
    return _block(context + lines, "code")


def _file(document: DefineDocument, fragment: str = "", text: str = "") -> str:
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
            if pages.first:
                links.append(_file(document, mark + pages.first, f"{pages.first}–{pages.last}"))
            if pages.title:
                links.append(escape(pages.title))
        page_links = f" [{', '.join(links)}]" if links else ""
        lines.append(_block(_file(document) + page_links))
    return "".join(lines)


def _comment(comment: DefineComment | None) -> str:
    return _block(escape(comment.text)) + _references(comment.references) if comment else ""


def _method(method: DefineMethod | None) -> str:
    if not method:
        return ""
    kind = "" if method.type == "Computation" else _block(escape(method.type), "quiet")
    code = "".join(map(_code, method.expressions))
    return kind + _block(escape(method.description)) + code + _references(method.references)


def _standard(standard: DefineStandard | None) -> str:
    if not standard:
        return ""
    return escape(" ".join(filter(None, [standard.name, standard.publishing_set, standard.version])))


def _origin(origin: DefineOrigin) -> str:
    details = f" ({origin.source})" if origin.source else ""
    if origin.description:
        details += f": {origin.description}"
    return _block(f"<b>{escape(origin.type)}</b>{escape(details)}") + _references(origin.references)


def _term_cells(term: DefineTerm) -> list[str]:
    code = term.code or ("Extended" if term.extended else "")
    return [escape(term.value), escape(term.decode), escape(code), escape(term.description), as_text(term.rank)]


class _Page:
    """Writes the sections of the page, each as pieces of HTML."""

    def __init__(self, definition: Definition) -> None:
        self.definition, self.index = definition, OidIndex(definition)
        self._users: dict[DefineCodelist, list[str]] = defaultdict(list)

    def _link_to(self, part: PartWithOid, text: str) -> str:
        return _link(self.index.oid(part), text)

    def contents(self) -> str:
        def section(oid: str, title: str, links: Iterable[str], is_open: bool = False) -> str:
            items = "".join(f"<li>{link}</li>" for link in links)
            if not items:
                return ""
            tag = "<details open>" if is_open else "<details>"
            return f"{tag}<summary>{_link(oid, title)}</summary><ul>{items}</ul></details>"

        datasets = [_link(f"IG.{group.name}", group.name) for group in self.definition.groups]
        displays = [self._link_to(display, display.name) for display in self.definition.displays]
        codelists = [self._link_to(codelist, codelist.name) for codelist in self.index.all(DefineCodelist)]
        return (
            f"<p>{_link('top', self.definition.study)}</p>"
            + section("datasets", "Datasets", datasets, is_open=True)
            + section("results", "Analysis results", displays)
            + section("codelists", "Codelists", codelists)
        )

    def study(self, created: dt.datetime, cautions: Sequence[str]) -> Iterator[str]:
        definition = self.definition
        yield from (_block(escape(text), "caution") for text in (*cautions, definition.notice))
        standards = (
            _block(f"{_standard(standard)} ({escape(standard.status)})") + _comment(standard.comment)
            for standard in self.index.all(DefineStandard)
        )
        yield _facts(
            {
                "Study": escape(definition.description),
                "Protocol": escape(definition.protocol),
                "Sponsor": escape(definition.originator),
                "Metadata": _block(escape(definition.name))
                + _block(escape(definition.about))
                + _comment(definition.comment),
                "Standards": "".join(standards) or "None is named. List them on the workbook's Standards sheet.",
                "Documents": _references([*definition.annotated_crf, *definition.supplements]),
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
                _file(DefineDocument("", group.file, group.file)) + _block("No data" if group.no_data else "", "quiet"),
            ]
            for group in self.definition.groups
        )
        yield _table(["Dataset", "Label", "Class", "Structure", "Keys", "File"], rows)
        for group in self.definition.groups:
            yield from self._dataset(group)

    def _dataset(self, group: DefineGroup) -> Iterator[str]:
        yield _heading(f"IG.{group.name}", f"{group.name}: {group.label}" if group.label else group.name)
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
        for item in group.items:
            if not item.values:
                continue
            oid, name = f"VL.{group.name}.{item.name}", f"{group.name}.{item.name}"
            yield _heading(oid, f"{name}, by value", 4)
            rows = []
            for value in item.values:
                conditions = "<div>or</div>".join(self._where(where, group.name) for where in value.where)
                rows.append([conditions, *self._cells(value, _link(oid, name))])
            yield _table(["Where", *headings], rows, "items values")

    def _cells(self, item: Item, link: str) -> list[str]:
        """Gives an item's cells after the first. `link` leads to the item, for its codelist's "Used by"."""
        marks = {"Mandatory": item.mandatory, "Not standard": item.non_standard, "No data": item.no_data}
        notes = ", ".join(text for text, applies in marks.items() if applies)
        decimals = "" if item.digits is None else f"{item.digits} dec."
        return [
            escape(item.label) + _block(notes, "quiet"),
            escape(item.data_type),
            as_text(item.length) + _block(decimals, "quiet"),
            escape(item.format),
            escape(item.role),
            self._codelist(item.codelist, link),
            "".join(map(_origin, item.origins)) + _method(item.method) + _comment(item.comment),
        ]

    def _codelist(self, codelist: DefineCodelist | None, user: str) -> str:
        if not codelist:
            return ""
        self._users[codelist].append(user)
        terms = [term.value for term in codelist.terms]
        shown = ", ".join(terms) if len(terms) <= _TERMS_IN_PLACE else f"{len(terms)} terms"
        return self._link_to(codelist, codelist.name) + _block(escape(shown), "quiet")

    def _where(self, where: Where | None, dataset: str) -> str:
        if not where:
            return ""
        checks = []
        for check in where.checks:
            name = check.variable if check.dataset == dataset else f"{check.dataset}.{check.variable}"
            values = ", ".join(f'"{value}"' if value else "missing" for value in check.values)
            if check.comparator in ("IN", "NOTIN"):
                values = f"({values})"
            link = _link(self.index.item(check.dataset, check.variable), name)
            checks.append(link + escape(f" {_SIGNS[check.comparator]} {values}"))
        return _block(" and ".join(checks)) + _comment(where.comment)

    def results(self) -> Iterator[str]:
        if not self.definition.displays:
            return
        yield _heading("results", "Analysis results", 2)
        yield _table(
            ["Display", "Title"],
            ([self._link_to(display, display.name), escape(display.title)] for display in self.definition.displays),
        )
        for display in self.definition.displays:
            yield _heading(self.index.oid(display), f"{display.name}: {display.title}")
            yield _references(display.references)
            headings = ["Result", "Variables", "Records", "Method"]
            yield _table(headings, map(self._analysis, display.analyses), "analyses")

    def _analysis(self, analysis: DefineAnalysis) -> list[str]:
        selections = analysis.selections
        variables = [(selection.dataset, name) for selection in selections for name in selection.variables]
        return [
            _block(escape(analysis.description))
            + _block(escape(f"Reason: {analysis.reason}\nPurpose: {analysis.purpose}"), "text quiet"),
            ", ".join(_link(self.index.item(*variable), ".".join(variable)) for variable in variables),
            "".join(
                _block(f"<b>{_link(f'IG.{selection.dataset}', selection.dataset)}</b>")
                + self._where(selection.where, selection.dataset)
                for selection in selections
            )
            + _block(_comment(analysis.join), "quiet"),
            _block(escape(analysis.documentation))
            + _references(analysis.references)
            + _code(analysis.code)
            + _references(analysis.programs),
        ]

    def terminology(self) -> Iterator[str]:
        """Writes the codelists. Call it after `datasets`, which notes the variables that use each."""
        if codelists := self.index.all(DefineCodelist):
            yield _heading("codelists", "Codelists", 2)
        for codelist in codelists:
            title = f"{codelist.name} ({codelist.code})" if codelist.code else codelist.name
            yield _heading(self.index.oid(codelist), title)
            external = codelist.external
            yield _facts(
                {
                    "Dictionary": escape(" ".join(filter(None, vars(external).values()))) if external else "",
                    "Terminology": _standard(codelist.standard),
                    "About": _block(escape(codelist.description)) + _comment(codelist.comment),
                    "Used by": ", ".join(dict.fromkeys(self._users[codelist])),
                }
            )
            rows = [_term_cells(term) for term in codelist.terms]
            if rows:
                yield _table(["Term", "Decoded value", "NCI code", "Description", "Rank"], rows, "terms")
