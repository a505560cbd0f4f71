import itertools
from dataclasses import dataclass

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

from sdtm2adam.study import open_study
from sdtm2adam.workbook.sheets.outputs import Output
from tlf.figures.draw.chart import matplotlib_defaults
from tlf.outputs.output import make_output

ADSL = """
    USUBJID  ARM  SEX  AVAL  CNSR  STATUS  RESP  DAY
    1        A    F    3     0     1       Y     2024-01-01
    2        A    F    6     0     2       Y     2024-01-07
    3        A    M    6     1     0       Y     2024-01-08
    4        A    M    9     0     1       N     2024-01-24
    5        B    F    2     1     0       Y     2024-01-03
    6        B    F    4     0     1       N     2024-01-22
    7        B    M    8     1     0       N     2024-01-28
    8        B    M    12    1     0       N     2024-01-28
"""
PAGE = (648, 330)  # in points: what Letter paper leaves under three titles and above three footnotes


@dataclass
class BuiltFigure:
    """A figure's table, results and warnings, with the means to look at its painted pages."""

    table: object
    results: list
    warnings: list

    @property
    def charts(self):
        return self.table.drawing.charts

    @property
    def chart(self):
        (chart,) = self.charts
        return chart

    @property
    def footnotes(self):
        return list(self.table.footnotes)

    def painted(self, page=PAGE, font="Times New Roman"):
        """The pages, once it is known that no text on them touches another or the edge."""
        with matplotlib_defaults():
            pages = self.table.drawing.painted(*page, font, 10).pages
            for figure in pages:
                renderer = FigureCanvasAgg(figure).get_renderer()
                texts = [artist for artist in figure.artists if isinstance(artist, Text)]
                boxes = [(text.get_text(), text.get_window_extent(renderer)) for text in texts]
                for text, box in boxes:
                    assert figure.bbox.padded(1).contains(*box.min), text
                    assert figure.bbox.padded(1).contains(*box.max), text
                # A box has the height of the font's tallest and deepest letters, which few lines reach.
                for (a, box), (b, other) in itertools.combinations([(t, b.padded(0, -3)) for t, b in boxes], 2):
                    assert not box.overlaps(other), (a, b)
        return pages

    def texts(self, **how):
        """Each page's texts, with their places in points."""
        return [
            [(text.get_text(), *text.get_position()) for text in page.artists if isinstance(text, Text)]
            for page in self.painted(**how)
        ]


@pytest.fixture
def figure_study(study):
    """Gives a function that writes a study with one figure of this kind and these blocks."""

    def make(kind, blocks, options=".", dataset=".", **sheets):
        header, *rows = blocks.strip().splitlines()
        usual = {
            "adam_adsl": ADSL,
            "Populations": "ID  Label\nALL  Everyone",
            "Outputs": "ID  Kind  Figure  Title  Population  Columns  Dataset  Options\n"
            f"F  figure  {kind}  Title  ALL  C  {dataset}  {options}",
            "Columns": "ID  Kind  Variable\nC  arms  ARM",
            "Blocks": "\n".join([f"Output  {header}", *(f"F  {row}" for row in rows)]),
        }
        return study(**usual | sheets)

    return make


@pytest.fixture
def figure(figure_study):
    """Gives a function that writes such a study and makes its figure."""

    def make(*arguments, **sheets):
        with open_study(figure_study(*arguments, **sheets)) as study:
            study.derive()
            (table,), results = make_output(study.engine, study.spec.rows(Output)[0])
            return BuiltFigure(table, results, [problem.message for problem in study.problems])

    return make
