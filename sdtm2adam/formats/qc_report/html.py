"""Writes a QC report as one HTML page, which loads nothing and runs nothing."""

from html import escape

from sdtm2adam.formats.qc_report.model import FILLS, HEADER_FILL, QcReport, ReportCell, ReportSection

_STYLE = f"""
body {{ font: 14px/1.4 Arial, sans-serif; margin: 2em; color: #111; background: #fff }}
h2 {{ font-size: 1.15em; margin: 1.6em 0 .4em }}
table {{ border-collapse: collapse; font-size: 13px }}
th, td {{ border: 1px solid #bbb; padding: 2px 8px; text-align: left; vertical-align: top; white-space: pre-wrap }}
th {{ background: #{HEADER_FILL}; position: sticky; top: 0 }}
p[class] {{ padding: .6em; font-size: 1.15em }}
.differs {{ background: #{FILLS["differs"]}; font-weight: bold }}
.accepted {{ background: #{FILLS["accepted"]}; font-style: italic }}
.equal {{ background: #{FILLS["equal"]} }}
@page {{ size: landscape }}
@media print {{ * {{ print-color-adjust: exact }} body {{ margin: 0 }} tr {{ break-inside: avoid }} }}
"""


def encode(report: QcReport) -> bytes:
    """Returns the HTML file, in UTF-8."""
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><title>{escape(report.title)}</title>'
        f"<style>{_STYLE}</style></head><body><h1>{escape(report.title)}</h1>{_element('p', report.verdict)}"
        f"<p>{escape(report.stamp)} {escape(report.legend)}</p>\n"
        f"{''.join(map(_section, report.sections))}</body></html>\n"
    ).encode()


def _element(tag: str, cell: ReportCell) -> str:
    marked = f' class="{cell.mark}"' if cell.mark else ""
    return f"<{tag}{marked}>{escape(cell.text)}</{tag}>"


def _section(section: ReportSection) -> str:
    header = "".join(_element("th", ReportCell(text)) for text in section.header)
    rows = "".join(f"<tr>{''.join(_element('td', cell) for cell in row)}</tr>\n" for row in section.rows)
    note = _element("p", ReportCell(section.note)) if section.note else ""
    table = f"<table><thead><tr>{header}</tr></thead><tbody>\n{rows}</tbody></table>\n"
    return f"<h2>{escape(section.title)}</h2>{note}{table}"
