"""Made-up outputs that are hard to lay out."""

import io
import random
from dataclasses import replace

import pytest
from PIL import Image, ImageDraw

from tlf.model.table import Cell, Column, Row, Table, header_rows

AWKWARD = "37.0 °C ± 0.5 ≥ 頭痛 Жар {a\\b} <i>&amp; t_ae_soc.py"
PROSE = (
    "the subject was admitted with non-cardiac chest pain and/or dyspnoea; Пациент жалуется на головокружение, "
    "ασθενής με κεφαλαλγία, Übelkeit Żółć 患者は投与後に頭痛と発熱を訴え、翌日に回復した。 WITHDRAWN 2024-03-15T08:30"
)


class Crossed:
    """A frame with its diagonals, in which any cut would show."""

    description = 'A "cross" <in> a frame & no more'

    def pages(self, width, height, font, size):
        image, file = Image.new("RGB", (width // 20, height // 20), "white"), io.BytesIO()
        right, bottom = image.width - 1, image.height - 1
        corners = [(0, 0), (right, 0), (right, bottom), (0, bottom), (0, 0), (right, bottom), (right, 0), (0, bottom)]
        ImageDraw.Draw(image).line(corners, "black", 3)
        image.save(file, "PNG")
        return [file.getvalue()] * 2


def table(id, kind, stacks, columns, rows, **more):
    titles = (f"{kind.title()} {id}", f"The {id} case", "Safety population")
    header = header_rows([[(None, text) for text in stack] for stack in stacks]) if stacks else ()
    more = {"titles": titles, "footnotes": ("A footnote.",), "source": "ADSL, ADAE", "no_data": "No data."} | more
    return Table(id, kind, columns=tuple(columns), header=header, rows=tuple(rows), **more)


def row(*texts, **more):
    return Row(tuple(map(Cell, texts)), **more)


@pytest.fixture(scope="session")
def hard():
    chance = random.Random(7)

    def prose(words):
        return " ".join(chance.choices(PROSE.split(), k=words))

    def counts(number):
        return [f"{(n := chance.choice([1, 7, 23, 104]))} ({n / 1.2:.1f}%)" for _ in range(number)]

    def terms(groups, number):
        for group in range(groups):
            yield row(f"Class {group} {prose(14)}", *[""] * number, bold=True, starts_group=True)
            for _ in range(chance.choice([2, 5, 34])):
                yield row(chance.choice([AWKWARD, prose(2), prose(16)]), *counts(number), indent=1)

    def arms(number, levels):
        return [[f"Cohort {arm // 2 + 1}", f"Dose {arm}\n(N=120)", level] for arm in range(number) for level in levels]

    def visits(number):
        return [
            row(f"Week {week}", label, *counts(12), indent=label != "Any", starts_group=label == "Any")
            for week in range(number)
            for label in ("Any", "Low", "Normal", "High")
        ]

    left, group, numbers = Column(), Column(group=True), Column("decimal")
    long = table(
        "long",
        "table",
        [["Term"], *arms(3, ["n (%)"])],
        [left, *[numbers] * 3],
        terms(4, 3),
        titles=("Table long", "A long title " * 14, AWKWARD),
        footnotes=(prose(70), "A long footnote. " * 20 + "Its end.", "Two\nlines"),
    )
    shift = table(
        "shift",
        "table",
        [["Visit"], ["Worst"], *arms(4, ["Low", "Normal", "High"])],
        [group, left, *[numbers] * 12],
        visits(9),
        stub=1,
        keys=2,
    )
    records = [
        row(f"01-{n // 4:03}", *(prose(chance.choice([1, 2, 5])) for _ in range(14)), starts_group=not n % 4)
        for n in range(12)
    ]
    stories = [
        row(f"01-{n:03}", f"{n}.5", prose(words), "x" * 150 if n == 3 else "a-b/" * 40)
        for n, words in enumerate([5, 1200, 30, 2, 350])
    ]
    figure = table("figure", "figure", [], [], [], drawing=Crossed(), footnotes=(prose(60),))
    return {
        "long": [long],
        "wide": [table("wide", "table", [["Term"], *arms(8, "ABC")], [left, *[numbers] * 24], terms(2, 24))],
        "shift": [
            replace(shift, titles=(*shift.titles, "Parameter: ALT")),
            replace(shift, titles=(*shift.titles, "Parameter: AST"), rows=tuple(visits(2)), footnotes=()),
        ],
        "records": [table("records", "listing", [[f"Item {n}"] for n in range(15)], [group, *[left] * 14], records)],
        "stories": [table("stories", "listing", ["A", "B", "C", "D"], [left, numbers, left, left], stories)],
        "empty": [table("empty", "table", [["Term"], *arms(2, "AB")], [left, *[numbers] * 4], [], footnotes=())],
        "figure": [figure, replace(figure, drawing=None)],
    }
