"""The flow of subjects, as CONSORT asks for it. A block's Indent says where its count stands."""

from dataclasses import dataclass, field
from itertools import pairwise

from sdtm2adam.runtime.problems import StudyError, counted, suggest
from sdtm2adam.workbook.sheets.outputs import Block
from tlf.figures.block_results import BlockResults, FigureArm, ResultRow
from tlf.figures.draw.flow import BoxLine, FlowDiagram, Tier
from tlf.figures.request import FigureContent, FigureRequest, method_of
from tlf.model.options import Options


class FlowOptions(Options):
    """The options of a flow diagram."""

    branch: str = ""


@dataclass
class _Box:
    """The blocks that one box prints, each with its rows. After the fork, each arm has such a box."""

    aside: bool  # it counts subjects who leave, and stands beside the line
    phase: str
    blocks: list[tuple[Block, list[ResultRow]]] = field(default_factory=list)

    @property
    def label(self) -> str:
        """The Label of the box's first count."""
        block, _ = self.blocks[0]
        return block.label

    def subjects(self, block_results: BlockResults, arm: FigureArm) -> float:
        """Gives an arm's subjects in the box's first count."""
        _, rows = self.blocks[0]
        return _subjects(block_results, rows[0], arm)

    def lines(self, block_results: BlockResults, arm: FigureArm) -> tuple[BoxLine, ...]:
        """Writes the box for one arm, as lines with their indents."""
        lines: list[BoxLine] = []
        count_indent = 0
        for block, rows in self.blocks:
            if not block.variable:
                count_indent = max(block.indent - 1, 0)
                lines += [(count_indent, _line_text(block, block.label, row, arm)) for row in rows]
                continue
            # Categories stand under the count before them; those without a subject are left out.
            categories = [row for row in rows if _subjects(block_results, row, arm)]
            indent = count_indent + 1
            if block.label and categories:
                lines.append((indent, block.label))
                indent += 1
            lines += [(indent, _line_text(block, row.labels[-1], row, arm)) for row in categories]
        return tuple(lines)


def _subjects(block_results: BlockResults, row: ResultRow, arm: FigureArm) -> float:
    return block_results.arm_results(row, arm)[""]["n"].value or 0


def _line_text(block: Block, label: str, row: ResultRow, arm: FigureArm) -> str:
    cell = row.cell(arm)
    text = cell.text if cell else ""
    return f"{label}: {text}" if block.picture or block.statistics else f"{label} (n={text})"


def flow(request: FigureRequest) -> FigureContent:
    """Makes the flow diagram. Boxes before the fork show the total, and those from there on show each arm."""
    options = request.options(FlowOptions)
    for block in request.blocks:
        request.require_method(block, "count", "heading")
        request.refuse(block, "by", "test")
    block_results = request.run_blocks([_with_default_picture(block) for block in request.blocks], total=True)
    if not block_results.rows:
        return FigureContent(block_results, [], [], [])
    boxes = _boxes(request.blocks, block_results)
    total = next(arm for arm in block_results.arms if arm.is_total)
    arms = [arm for arm in block_results.arms if not arm.is_total]

    def subjects_without_arm(box: _Box) -> int:
        in_arms = sum(box.subjects(block_results, arm) for arm in arms)
        return max(int(box.subjects(block_results, total) - in_arms), 0)

    labels = [box.label for box in boxes]
    if options.branch and options.branch not in labels:
        message = f"branch: no box starts with {options.branch}.{suggest(options.branch, labels)}"
        raise StudyError.at(request.output.at("options"), message)
    if not arms:
        fork = len(boxes)
    elif options.branch:
        fork = labels.index(options.branch)
    else:
        # The line forks after its first box whose subjects all have an arm.
        in_line = [index for index, box in enumerate(boxes) if not box.aside]
        forks = (later for earlier, later in pairwise(in_line) if not subjects_without_arm(boxes[earlier]))
        fork = next(forks, len(boxes))
    tiers = []
    for index, box in enumerate(boxes):
        is_shared = index < fork
        branches = [total] if is_shared else arms
        tiers.append(Tier(tuple(box.lines(block_results, arm) for arm in branches), is_shared, box.aside, box.phase))
    footnotes = [
        f"{box.label}: no branch shows {counted(subjects_without_arm(box), 'subject')} in none of these arms."
        for box in boxes[fork:]
        if subjects_without_arm(box)
    ]
    return FigureContent(block_results, [FlowDiagram(tuple(arm.name for arm in arms), tuple(tiers))], [], footnotes)


def _with_default_picture(block: Block) -> Block:
    """Makes a count print its n alone, unless it has a Picture or Statistics."""
    if method_of(block) == "heading" or block.picture or block.statistics:
        return block
    return block.model_copy(update={"statistics": ("n",), "picture": "x"})


def _boxes(blocks: list[Block], block_results: BlockResults) -> list[_Box]:
    """Sorts the blocks into boxes. A count with Indent 0 starts one, as does the first of those with Indent 1."""
    boxes: list[_Box] = []
    phase = ""
    for number, block in enumerate(blocks, 1):
        if method_of(block) == "heading":
            phase = block.label
            continue
        if not boxes and (block.variable or block.indent):
            message = "the first count is the first box, so it has no Variable or Indent. Add such a count above."
            raise StudyError.at(block.at("variable" if block.variable else "indent"), message)
        if not block.variable and not block.label:
            raise StudyError.at(block.at("label"), "a count in a box needs a Label, such as Randomised.")
        if not block.variable and (not block.indent or (block.indent == 1 and not boxes[-1].aside)):
            boxes.append(_Box(aside=bool(block.indent), phase=phase))
            phase = ""
        boxes[-1].blocks.append((block, block_results.rows_of_block(number)))
    return boxes
