"""A flow diagram, as in CONSORT: boxes joined by arrows, in one line at first and then with a branch for each arm."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from tlf.figures.draw.chart import GAP
from tlf.figures.draw.primitives import NoRoom

if TYPE_CHECKING:
    from tlf.figures.draw.canvas import Canvas

BoxLine = tuple[int, str]  # steps of indentation, and a text
_PAD = 3.0  # between a box and its text
_INDENT = 7.0
_ARROW = 11.0  # the least length of an arrow


@dataclass(frozen=True)
class Tier:
    """One level of the diagram: a box that all subjects share, or a box for each arm."""

    boxes: tuple[tuple[BoxLine, ...], ...]
    shared: bool
    aside: bool = False  # it counts subjects who leave the trial, and stands beside the line
    phase: str = ""  # a heading in the left margin


@dataclass(frozen=True)
class FlowDiagram:
    """A flow diagram: the arms' names, and the tiers from top to bottom."""

    arms: tuple[str, ...]
    tiers: tuple[Tier, ...]

    def paint(self, canvas: "Canvas") -> None:
        """Paints the diagram with short arrows. If it takes one page, it is painted again with arrows that fill it."""
        pages_before = len(canvas.pages)
        spare = _Painter(self, canvas, _ARROW).paint()
        if len(canvas.pages) == pages_before + 1:
            canvas.pages.pop()
            _Painter(self, canvas, min(_ARROW + spare / (len(self.tiers) + 1), 3 * _ARROW)).paint()
        canvas.squeezed += len(canvas.pages) - pages_before - 1


@dataclass
class _Painter:
    """Paints a diagram from top to bottom. A stem is the vertical line that runs down the trunk or down a branch."""

    flow: FlowDiagram
    canvas: "Canvas"
    arrow: float  # the length of an arrow
    y: float = 0  # where the line has got to
    aside_top: float = 0  # from where there is room beside the shared line
    arms_named: bool = False  # whether this page has the arms' names yet
    stems: list[float] = field(default_factory=list)  # the x of each stem that has come this far

    def __post_init__(self) -> None:
        tiers, width = self.flow.tiers, self.canvas.width
        phases = self.canvas.measure(*(tier.phase for tier in tiers), bold=True)
        self.margin = min(phases + 1, width / 9) + GAP if phases else 1
        self.middle, self.usable_width = (self.margin + width - 1) / 2, width - 1 - self.margin
        self.shared_width = self.usable_width / 3.6  # of a box that all subjects share
        count = max(len(self.flow.arms), 1)
        self.branch_width = min((self.usable_width - GAP * (count - 1)) / count, 260)
        pitch = min(self.branch_width + 5 * GAP, (self.usable_width - self.branch_width) / max(count - 1, 1))
        self.lefts = [self.middle + pitch * (i - (count - 1) / 2) - self.branch_width / 2 for i in range(count)]
        self.stem_offset = GAP if any(tier.aside and not tier.shared for tier in tiers) else self.branch_width / 2

    def paint(self) -> float:
        """Gives the height that is left on the last page."""
        self.y = self.aside_top = self.canvas.page()
        for tier in self.flow.tiers:
            if not self._paint_tier(tier):
                self._arrows_down(self.stems, self.canvas.height - 1)
                self.y = self.aside_top = self.canvas.page("(continued)")
                self.arms_named = False
                if not self._paint_tier(tier):
                    raise NoRoom
        return self.canvas.height - _PAD - max(self.y, self.aside_top)

    def _paint_tier(self, tier: Tier) -> bool:
        """Paints a tier if it fits on this page, and tells whether it did."""
        if not tier.shared:
            return self._paint_branches(tier)
        return self._paint_aside(tier) if tier.aside else self._paint_shared(tier)

    def _paint_shared(self, tier: Tier) -> bool:
        width = self.shared_width
        lines = self._lines(tier.boxes[0], width)
        top = self.y + self.arrow if self.stems else self.y
        if not self._fits(top, lines):
            return False
        self._arrows_down(self.stems, top)
        self._paint_phase(tier, top)
        self.y, self.stems = self._box(lines, self.middle - width / 2, top, width), [self.middle]
        self.aside_top = max(self.aside_top, top)
        return True

    def _paint_aside(self, tier: Tier) -> bool:
        left = self.middle + self.shared_width / 2 + 2 * GAP
        width = self.canvas.width - 2 - left
        lines = self._lines(tier.boxes[0], width)
        half = self._height(lines) / 2
        arrow_y = max(self.y + self.arrow * 0.6, self.aside_top + half)
        if not self._fits(arrow_y - half, lines):
            return False
        self._arrow_right(self.middle, arrow_y, left)
        self._paint_phase(tier, arrow_y - half)
        self.y, self.aside_top = arrow_y, self._box(lines, left, arrow_y - half, width) + _PAD
        return True

    def _paint_branches(self, tier: Tier) -> bool:
        inset = self.stem_offset + _ARROW if tier.aside else 0
        arm_names = [
            [] if self.arms_named else self.canvas.wrap(arm, self.branch_width - 2 * _PAD, True)
            for arm in self.flow.arms
        ]
        stems = [left + self.stem_offset for left in self.lefts]
        centres = stems if self.arms_named else [left + self.branch_width / 2 for left in self.lefts]
        boxes = [self._lines(items, self.branch_width - inset) for items in tier.boxes]
        forks_here = bool(self.stems) and self.stems != stems
        fork_y = max(self.y + self.arrow / 2, self.aside_top) if forks_here else self.y
        top = fork_y
        if self.stems:
            top += self.arrow / 2 if tier.aside and self.arms_named else self.arrow
        name_height = 0 if self.arms_named else max(map(len, arm_names)) * self.canvas.leading + _PAD
        box_top = top + name_height
        if tier.aside and not self.arms_named:
            box_top += self.arrow / 2
        if not self._fits(box_top, max(boxes, key=len)):
            return False
        if forks_here:
            self.canvas.line([(self.middle, self.y), (self.middle, fork_y)])
            self.canvas.line([(centres[0], fork_y), (centres[-1], fork_y)])
        self.y = fork_y
        if self.stems and not (tier.aside and self.arms_named):
            self._arrows_down(centres, top)
        self._paint_phase(tier, top)
        for left, name in zip(self.lefts, arm_names, strict=True):
            if name:
                self.canvas.box((left, top, left + self.branch_width, top + name_height), 0.88)
                self.canvas.text(left + self.branch_width / 2, top + _PAD / 2, name, "center", bold=True)
        if not self.arms_named:
            self.y = top + name_height
        bottom = box_top + max(map(self._height, boxes))
        for left, stem, lines in zip(self.lefts, stems, boxes, strict=True):
            if tier.aside:
                self._arrow_right(stem, box_top + _PAD + self.canvas.leading / 2, left + inset)
                if tier is not self.flow.tiers[-1]:
                    self.canvas.line([(stem, self.y), (stem, bottom)])
            self._box(lines, left + inset, box_top, self.branch_width - inset, 0 if tier.aside else bottom - box_top)
        self.y, self.stems, self.arms_named = bottom, stems, True
        return True

    def _lines(self, items: tuple[BoxLine, ...], width: float) -> list[BoxLine]:
        """Wraps the items of a box. A text's later lines hang, so that each item can be told from the next."""
        lines = []
        for depth, text in items:
            room = width - 2 * _PAD - _INDENT * depth
            first, *rest = self.canvas.wrap(text, room if self.canvas.measure(text) <= room else room - _INDENT)
            lines += [(depth, first), *((depth + 1, line) for line in rest)]
        return lines

    def _height(self, lines: list[BoxLine]) -> float:
        return len(lines) * self.canvas.leading + 2 * _PAD

    def _fits(self, top: float, lines: list[BoxLine]) -> bool:
        return top + self._height(lines) < self.canvas.height - 1

    def _box(self, lines: list[BoxLine], left: float, top: float, width: float, height: float = 0) -> float:
        """Paints a box with its lines, and gives its bottom."""
        bottom = top + (height or self._height(lines))
        self.canvas.box((left, top, left + width, bottom))
        for index, (depth, text) in enumerate(lines):
            self.canvas.text(left + _PAD + _INDENT * depth, top + _PAD + index * self.canvas.leading, [text])
        return bottom

    def _arrows_down(self, stems: list[float], end: float) -> None:
        """Paints an arrow down each stem, if there is room for one."""
        if end <= self.y + _PAD:
            return
        for x in stems:
            self.canvas.line([(x, self.y), (x, end - 2)])
            self.canvas.arrow(x, end, "down")

    def _arrow_right(self, stem: float, arrow_y: float, end: float) -> None:
        """Paints an arrow that leaves a stem to the right."""
        self.canvas.line([(stem, self.y), (stem, arrow_y), (end - 2, arrow_y)])
        self.canvas.arrow(end, arrow_y, "right")

    def _paint_phase(self, tier: Tier, top: float) -> None:
        self.canvas.text(1, top + _PAD, self.canvas.wrap(tier.phase, self.margin - GAP, bold=True), bold=True)
