"""Boxes joined by arrows: one line of them at first, then a branch for each arm."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from tlf.figures.draw.chart import GAP
from tlf.figures.draw.primitives import NoRoom

if TYPE_CHECKING:
    from tlf.figures.draw.canvas import Canvas

Item = tuple[int, str]  # steps of indentation, and a text
_PAD, _INDENT, _ARROW = 3.0, 7.0, 11.0


@dataclass(frozen=True)
class Tier:
    """Boxes side by side: one that all subjects share, or one for each arm."""

    boxes: tuple[tuple[Item, ...], ...]
    shared: bool
    aside: bool = False  # those who leave the line
    phase: str = ""


@dataclass(frozen=True)
class Flow:
    arms: tuple[str, ...]
    tiers: tuple[Tier, ...]

    def paint(self, canvas: "Canvas") -> None:
        """Once with short arrows, to see how much room is left for longer ones."""
        first = len(canvas.pages)
        spare = _Painter(self, canvas, _ARROW).paint()
        if len(canvas.pages) == first + 1:
            canvas.pages.pop()
            _Painter(self, canvas, min(_ARROW + spare / (len(self.tiers) + 1), 3 * _ARROW)).paint()
        canvas.squeezed += len(canvas.pages) - first - 1


@dataclass
class _Painter:
    flow: Flow
    canvas: "Canvas"
    arrow: float
    y: float = 0  # where the line has got to
    free: float = 0  # from where there is room beside the shared line
    named: bool = False  # whether this page has the arms' names yet
    stems: list[float] = field(default_factory=list)

    def __post_init__(self) -> None:
        tiers, width = self.flow.tiers, self.canvas.width
        phases = self.canvas.measure(*(tier.phase for tier in tiers), bold=True)
        self.margin = min(phases + 1, width / 9) + GAP if phases else 1
        self.middle, self.room = (self.margin + width - 1) / 2, width - 1 - self.margin
        count = max(len(self.flow.arms), 1)
        self.width = min((self.room - GAP * (count - 1)) / count, 260)
        pitch = min(self.width + 5 * GAP, (self.room - self.width) / max(count - 1, 1))
        self.lefts = [self.middle + pitch * (i - (count - 1) / 2) - self.width / 2 for i in range(count)]
        self.stem = GAP if any(tier.aside and not tier.shared for tier in tiers) else self.width / 2

    def paint(self) -> float:
        """Gives the height that is left on the last page."""
        self.y = self.free = self.canvas.page()
        for tier in self.flow.tiers:
            step = self._branches if not tier.shared else self._aside if tier.aside else self._shared
            if not step(tier):
                self._down(self.stems, self.canvas.height - 1)
                self.y = self.free = self.canvas.page("(continued)")
                self.named = False
                if not step(tier):
                    raise NoRoom
        return self.canvas.height - _PAD - max(self.y, self.free)

    def _shared(self, tier: Tier) -> bool:
        width = self.room / 3.6
        lines, top = self._lines(tier.boxes[0], width), self.y + self.arrow * bool(self.stems)
        if not self._fits(top, lines):
            return False
        self._down(self.stems, top)
        self._phase(tier, top)
        self.y, self.stems = self._box(lines, self.middle - width / 2, top, width), [self.middle]
        self.free = max(self.free, top)
        return True

    def _aside(self, tier: Tier) -> bool:
        left = self.middle + self.room / 7.2 + 2 * GAP
        lines = self._lines(tier.boxes[0], width := self.canvas.width - 2 - left)
        half = self._height(lines) / 2
        level = max(self.y + self.arrow * 0.6, self.free + half)
        if not self._fits(level - half, lines):
            return False
        self._turn(self.middle, level, left)
        self._phase(tier, level - half)
        self.y, self.free = level, self._box(lines, left, level - half, width) + _PAD
        return True

    def _branches(self, tier: Tier) -> bool:
        inset = self.stem + _ARROW if tier.aside else 0
        heads = [[] if self.named else self.canvas.wrap(arm, self.width - 2 * _PAD, True) for arm in self.flow.arms]
        stems = [left + self.stem for left in self.lefts]
        centres = stems if self.named else [left + self.width / 2 for left in self.lefts]
        boxes = [self._lines(items, self.width - inset) for items in tier.boxes]
        fork = bool(self.stems) and self.stems != stems
        level = max(self.y + self.arrow / 2, self.free) if fork else self.y
        top = level + self.arrow * bool(self.stems) * (0.5 if tier.aside and self.named else 1)
        head = max(map(len, heads)) * self.canvas.leading + _PAD * (not self.named)
        start = top + head + self.arrow / 2 * (tier.aside and not self.named)
        if not self._fits(start, max(boxes, key=len)):
            return False
        if fork:
            self.canvas.line([(self.middle, self.y), (self.middle, level)])
            self.canvas.line([(centres[0], level), (centres[-1], level)])
        self.y = level
        if self.stems and not (tier.aside and self.named):
            self._down(centres, top)
        self._phase(tier, top)
        for left, name in zip(self.lefts, heads, strict=True):
            if name:
                self.canvas.box((left, top, left + self.width, top + head), 0.88)
                self.canvas.text(left + self.width / 2, top + _PAD / 2, name, "center", bold=True)
        self.y = self.y if self.named else top + head
        bottom = start + max(map(self._height, boxes))
        for left, stem, lines in zip(self.lefts, stems, boxes, strict=True):
            if tier.aside:
                self._turn(stem, start + _PAD + self.canvas.leading / 2, left + inset)
                if tier is not self.flow.tiers[-1]:
                    self.canvas.line([(stem, self.y), (stem, bottom)])
            self._box(lines, left + inset, start, self.width - inset, 0 if tier.aside else bottom - start)
        self.y, self.stems, self.named = bottom, stems, True
        return True

    def _lines(self, items: tuple[Item, ...], width: float) -> list[Item]:
        """A text's later lines hang, so that each item can be told from the next."""
        lines = []
        for depth, text in items:
            room = width - 2 * _PAD - _INDENT * depth
            first, *rest = self.canvas.wrap(text, room if self.canvas.measure(text) <= room else room - _INDENT)
            lines += [(depth, first), *((depth + 1, line) for line in rest)]
        return lines

    def _height(self, lines: list[Item]) -> float:
        return len(lines) * self.canvas.leading + 2 * _PAD

    def _fits(self, top: float, lines: list[Item]) -> bool:
        return top + self._height(lines) < self.canvas.height - 1

    def _box(self, lines: list[Item], left: float, top: float, width: float, height: float = 0) -> float:
        bottom = top + (height or self._height(lines))
        self.canvas.box((left, top, left + width, bottom))
        for index, (depth, text) in enumerate(lines):
            self.canvas.text(left + _PAD + _INDENT * depth, top + _PAD + index * self.canvas.leading, [text])
        return bottom

    def _down(self, stems: list[float], end: float) -> None:
        for x in stems if end > self.y + _PAD else ():
            self.canvas.line([(x, self.y), (x, end - 2)])
            self.canvas.arrow(x, end, "down")

    def _turn(self, stem: float, level: float, end: float) -> None:
        self.canvas.line([(stem, self.y), (stem, level), (end - 2, level)])
        self.canvas.arrow(end, level, "right")

    def _phase(self, tier: Tier, top: float) -> None:
        self.canvas.text(1, top + _PAD, self.canvas.wrap(tier.phase, self.margin - GAP, bold=True), bold=True)
