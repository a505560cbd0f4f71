"""The flow of subjects, as CONSORT asks for it. A block's Indent says where its count stands."""

from dataclasses import dataclass, field
from itertools import pairwise

from sdtm2adam.runtime.problems import StudyError, counted, suggest
from sdtm2adam.workbook.sheets.outputs import Block
from tlf.figures.block_results import Arm, Line, Reading
from tlf.figures.draw.flow import Flow, Item, Tier
from tlf.figures.request import Made, Request, method_of
from tlf.model.options import Options


class FlowOptions(Options):
    branch: str = ""


@dataclass
class _Box:
    aside: bool
    phase: str
    blocks: list[tuple[Block, list[Line]]] = field(default_factory=list)

    @property
    def label(self) -> str:
        return self.blocks[0][0].label

    def count(self, reading: Reading, arm: Arm) -> float:
        return reading.values(self.blocks[0][1][0].first, arm)[""]["n"].value or 0

    def items(self, reading: Reading, arm: Arm) -> tuple[Item, ...]:
        items: list[Item] = []
        depth = 0
        for block, lines in self.blocks:
            # Categories stand under the count before them; those without a subject are left out.
            depth = depth if block.variable else max(block.indent - 1, 0)
            lines = [line for line in lines if not block.variable or reading.values(line.first, arm)[""]["n"].value]
            headed = bool(block.variable and block.label and lines)
            items += [(depth + 1, block.label)] * headed
            for line in lines:
                text = cell.text if (cell := line.cell(arm)) else ""
                label = line.trail[-1] if block.variable else block.label
                shown = f"{label}: {text}" if block.picture or block.statistics else f"{label} (n={text})"
                items.append((depth + bool(block.variable) + headed, shown))
        return tuple(items)


def flow(request: Request) -> Made:
    options = request.options(FlowOptions)
    for block in request.blocks:
        request.require(block, "count", "heading")
        request.refuse(block, "by", "test")
    reading = request.read([_counted(block) for block in request.blocks], total=True)
    if not reading.lines:
        return Made(reading, [], [], [])
    boxes = _boxes(request.blocks, reading)
    total = next(arm for arm in reading.arms if arm.total)
    arms = [arm for arm in reading.arms if not arm.total]

    def unplaced(box: _Box) -> int:
        return max(int(box.count(reading, total) - sum(box.count(reading, arm) for arm in arms)), 0)

    labels, main = [box.label for box in boxes], [index for index, box in enumerate(boxes) if not box.aside]
    if options.branch and options.branch not in labels:
        message = f"branch: no box starts with {options.branch}.{suggest(options.branch, labels)}"
        raise StudyError.at(request.output.at("options"), message)
    usual = next((later for earlier, later in pairwise(main) if not unplaced(boxes[earlier])), len(boxes))
    fork = len(boxes) if not arms else labels.index(options.branch) if options.branch else usual
    tiers = (
        Tier(tuple(box.items(reading, arm) for arm in ([total] if i < fork else arms)), i < fork, box.aside, box.phase)
        for i, box in enumerate(boxes)
    )
    notes = [
        f"{box.label}: no branch shows {counted(unplaced(box), 'subject')} in none of these arms."
        for box in boxes[fork:]
        if unplaced(box)
    ]
    return Made(reading, [Flow(tuple(arm.name for arm in arms), tuple(tiers))], [], notes)


def _counted(block: Block) -> Block:
    if method_of(block) == "heading" or block.picture or block.statistics:
        return block
    return block.model_copy(update={"statistics": ("n",), "picture": "x"})


def _boxes(blocks: list[Block], reading: Reading) -> list[_Box]:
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
            boxes.append(_Box(bool(block.indent), phase))
            phase = ""
        boxes[-1].blocks.append((block, reading.of_block(number)))
    return boxes
