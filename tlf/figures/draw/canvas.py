"""Pages to paint on, measured in points from the top left. Greys run from 0, black, to 1, white."""

import io
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon
from matplotlib.text import Text
from matplotlib.transforms import Affine2D, Bbox, TransformedBbox
from PIL import Image

from tlf.figures.draw.primitives import Align, Box, NoRoom, Pen, Point

DPI = 300
_SHADES = 16  # enough for smooth edges, at four bits a pixel
_THIN = Pen(width=0.6)
# Chinese and Japanese may break after any character; other scripts, after a space.
_WIDE = "\u2e80-\u9fff\uff00-\uffef"
_PIECES = re.compile(f"[{_WIDE}] ?|[^ {_WIDE}]+ ?")


@dataclass
class Canvas:
    """The pages of one figure in one size of font, with the means to measure text and to paint on the last page."""

    width: float
    height: float
    families: list[str]
    size: float
    missing: set[str]  # characters that no font has
    pages: list[Figure] = field(default_factory=list)
    squeezed: int = 0  # counts what a smaller font might have avoided

    def __post_init__(self) -> None:
        self.leading = 1.25 * self.size
        self._to_pixels = Affine2D().scale(1, -1).translate(0, self.height).scale(DPI / 72)
        self._regular = FontProperties(family=self.families, size=self.size, weight="normal")
        self._bold = FontProperties(family=self.families, size=self.size, weight="bold")
        self._renderer: Any = RendererAgg(1, 1, DPI)  # type: ignore[no-untyped-call]
        self._width = cache(self._measure_line)
        self._replacements = {ord(character): "?" for character in self.missing}

    def page(self, heading: str = "") -> float:
        """Starts a new page, and gives the top of the room under its heading."""
        self.pages.append(Figure((self.width / 72, self.height / 72), DPI))
        lines = self.wrap(heading, self.width - 2, bold=True)
        bottom = self.text(1, 1, lines, bold=True)
        return bottom + 3 if lines else bottom

    def measure(self, *texts: str, bold: bool = False) -> float:
        """Gives the width of the widest line of the texts."""
        return max((self._width(line, bold) for text in texts for line in text.splitlines() if line), default=0)

    def _measure_line(self, line: str, bold: bool) -> float:
        font = self._bold if bold else self._regular
        pixels = self._renderer.get_text_width_height_descent(line.translate(self._replacements), font, False)
        return float(pixels[0]) * 72 / DPI

    def narrowest(self, text: str) -> float:
        """Gives the least width in which a text wraps without breaking a word."""
        return self.measure(*(piece.rstrip() for piece in _pieces(text)))

    def wrap(self, text: str, width: float, bold: bool = False) -> list[str]:
        """Breaks a text into lines. A word that is too wide breaks between characters, and counts as a squeeze."""
        if text and width < min(self.size, self.measure(text, bold=bold)):
            raise NoRoom
        lines: list[str] = []
        for paragraph in text.splitlines():
            lines.append("")
            for piece in _pieces(paragraph):
                broken = self.measure(piece.rstrip(), bold=bold) > width + 0.01
                if broken:
                    self.squeezed += 1
                parts = list(piece) if broken else [piece]
                for part in parts:
                    if lines[-1] and self.measure((lines[-1] + part).rstrip(), bold=bold) > width + 0.01:
                        lines.append("")
                    lines[-1] += part
        return [line.strip() for line in lines]

    def text(
        self, x: float, top: float, lines: Sequence[str], align: Align = "left", bold: bool = False, grey: float = 0
    ) -> float:
        """Paints lines of text, and gives the bottom of the last."""
        for index, line in enumerate(lines):
            self._paint_line_of_text(
                x, top + index * self.leading + 0.95 * self.size, line, align, bold, color=str(grey)
            )
        return top + len(lines) * self.leading

    def upright(self, left: float, y: float, lines: Sequence[str], align: Align = "center") -> None:
        """Paints lines of text that are turned to read from bottom to top."""
        for index, line in enumerate(lines):
            self._paint_line_of_text(
                left + index * self.leading + 0.95 * self.size, y, line, align, bold=False, rotation=90
            )

    def _paint_line_of_text(self, x: float, y: float, line: str, align: Align, bold: bool, **options: Any) -> None:
        if line:
            font = self._bold if bold else self._regular
            line = line.translate(self._replacements)
            self._add(
                Text(x, y, line, ha=align, fontproperties=font, parse_math=False, rotation_mode="anchor", **options)
            )

    def line(self, points: Sequence[Point], pen: Pen = _THIN, clip: Box | None = None) -> None:
        """Joins points by a line. A point that is not a number leaves a gap."""
        x, y = np.array(points, float).reshape(-1, 2).T
        line = Line2D(x, y, linewidth=pen.width, color=str(pen.grey), solid_joinstyle="miter", solid_capstyle="butt")
        line.set_dashes(pen.dashes or (None, None))
        self._add(line, clip)

    def marks(self, points: Sequence[Point], pen: Pen, size: float) -> None:
        """Paints the pen's marker at each point."""
        x, y = np.array(points, float).reshape(-1, 2).T
        face = str(pen.grey) if pen.filled else "white"
        self._add(Line2D(x, y, ls="none", marker=pen.marker, ms=size, mec=str(pen.grey), mfc=face, mew=0.7))

    def shape(
        self, points: Sequence[Point], grey: float, edge: bool = False, clip: Box | None = None, **options: Any
    ) -> None:
        """Paints a filled polygon. Further keywords go to matplotlib."""
        self._add(Polygon(points, fc=str(grey), ec="black" if edge else "none", lw=0.6, **options), clip)

    def box(self, box: Box, grey: float = 1, edge: bool = True, clip: Box | None = None, **options: Any) -> None:
        """Paints a filled rectangle."""
        left, top, right, bottom = box
        self.shape([(left, top), (right, top), (right, bottom), (left, bottom)], grey, edge, clip, **options)

    def arrow(self, x: float, y: float, towards: Literal["left", "right", "down"], grey: float = 0) -> None:
        """Paints the head of an arrow, with its tip at the point."""
        dx, dy = {"left": (4.5, 0), "right": (-4.5, 0), "down": (0, -4.5)}[towards]
        self.shape([(x, y), (x + dx + dy / 2, y + dy + dx / 2), (x + dx - dy / 2, y + dy - dx / 2)], grey)

    def _add(self, artist: Artist, clip: Box | None = None) -> None:
        artist.set(transform=self._to_pixels, zorder=1)  # so what is painted later lies on top
        if clip:
            left, top, right, bottom = clip
            artist.set_clip_box(TransformedBbox(Bbox([[left, bottom], [right, top]]), self._to_pixels))
        self.pages[-1].add_artist(artist)


def _pieces(text: str) -> list[str]:
    """Divides a text where a line may break, which it never does within "95% CI"."""
    return _PIECES.findall(re.sub(r"[^\S\xa0]+", " ", text).replace("% CI", "%\xa0CI"))


def png(page: Figure) -> bytes:
    """Renders a page as a PNG picture in 16 greys."""
    agg = FigureCanvasAgg(page)
    agg.draw()  # type: ignore[no-untyped-call]
    red = np.asarray(agg.get_renderer().buffer_rgba())[:, :, 0]  # type: ignore[no-untyped-call]
    step = 255 // (_SHADES - 1)
    image = Image.fromarray(red).point([round(value / step) for value in range(256)])
    image.putpalette([shade * step for shade in range(_SHADES) for _ in "RGB"])
    file = io.BytesIO()
    image.save(file, "PNG", bits=4, dpi=(DPI, DPI))
    return file.getvalue()
