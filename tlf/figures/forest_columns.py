"""The columns of text beside a forest plot's axis: labels, counts, the estimate, and p-values."""

from collections.abc import Iterator
from dataclasses import replace

from sdtm2adam.workbook.spec import grouped
from tlf.figures.block_results import BlockResults, count_text
from tlf.figures.draw.chart import pen_of
from tlf.figures.draw.forest import ForestLine
from tlf.figures.effects import ForestEffect
from tlf.model import number_formats
from tlf.model.results import Result

_INTERACTION_HEADINGS = {"p_interaction": "Interaction\np-value", "p_interaction_trend": "Trend\np-value"}
_P_DECIMALS = 4
_LONGEST_NAME = 32  # of an arm, in characters, that is repeated on each of its lines
_ARM, _REFERENCE = 0, 1  # the sides of a comparison
_DIAMOND = "D"


class ForestColumns:
    """Writes a forest plot's texts. With one comparison its arms head the counts; with several, a column names them.

    `shown_results` is complete only once `lines` has been read to its end, since that adds the p-values.
    """

    def __init__(
        self, block_results: BlockResults, effects: list[ForestEffect], show_counts: bool, show_p: bool
    ) -> None:
        self._effects, self._show_p = effects, show_p
        self._comparisons = list(dict.fromkeys(effect.comparison for effect in effects))
        self._has_several_comparisons = len(self._comparisons) > 1
        results = block_results.results
        self._results_by_group = grouped(results, lambda result: (result.block, result.row_path, result.subgroup))
        statistics = {result.statistic for result in results}
        self._interaction_tests = [name for name in _INTERACTION_HEADINGS if name in statistics]
        self._printed_interactions: set[Result] = set()

        arms = [arm for arm in block_results.arms if any(arm.column in pair for pair in self._comparisons)]
        self._arm_names = {arm.column: arm.name for arm in arms}
        self.footnotes: list[str] = []
        if self._has_several_comparisons and any(len(arm.name) > _LONGEST_NAME for arm in arms):
            self._arm_names = {arm.column: f"Arm {number}" for number, arm in enumerate(arms, 1)}
            self.footnotes.append("; ".join(f"{self._arm_names[arm.column]} = {arm.name}" for arm in arms) + ".")

        self.shown_results = [result for effect in effects for result in effect.cell.results]
        self.effect_name = effects[0].name if len({effect.name for effect in effects}) == 1 else "Estimate (CI)"
        self.label_columns = 2 if self._has_several_comparisons else 1
        sides = (_ARM, _REFERENCE) if show_counts else ()
        self.counted_sides = [side for side in sides if any(self._counts(effect, side) for effect in effects)]
        self.headings = self._headings()

    def _headings(self) -> tuple[str, ...]:
        lengths = {len(self._counts(effect, _ARM)) for effect in self._effects}
        unit = " or ".join(name for length, name in ((2, "events/n"), (1, "n")) if length in lengths)
        headings = [""] * self.label_columns
        headings += [f"{self._side_heading(side)}\n{unit}" for side in self.counted_sides]
        headings.append(self.effect_name.replace(" (", "\n("))
        if self._show_p:
            headings.append("p-value")
        headings += [_INTERACTION_HEADINGS[name] for name in self._interaction_tests]
        return tuple(headings)

    def lines(self, factor: float) -> Iterator[ForestLine]:
        """Yields the plot's lines from top to bottom. `factor` multiplies the intervals, as for percentages."""
        previous_path: tuple[str, ...] = ()
        for effect in self._effects:
            yield from self._heading_lines(effect, previous_path)
            yield self._interval_line(effect, factor, repeats_label=effect.path == previous_path)
            previous_path = effect.path

    def _heading_lines(self, effect: ForestEffect, previous_path: tuple[str, ...]) -> Iterator[ForestLine]:
        """Yields an effect's headings that the line before did not have. The innermost has the tests of interaction."""
        headings, previous_headings = effect.path[:-1], previous_path[:-1]
        for depth, heading in enumerate(headings):
            if headings[: depth + 1] == previous_headings[: depth + 1]:
                continue
            tests = []
            if depth == len(headings) - 1:
                tests = self._interaction_texts(effect, with_pairwise=not self._has_several_comparisons)
            blanks = [""] * (len(self.headings) - 1 - len(tests))
            yield ForestLine((heading, *blanks, *tests), depth, heading=True)

    def _interval_line(self, effect: ForestEffect, factor: float, repeats_label: bool) -> ForestLine:
        texts = ["" if repeats_label else effect.path[-1]]
        if self._has_several_comparisons:
            texts.append(self._comparison_text(effect))
        texts += ["/".join(self._counts(effect, side)) for side in self.counted_sides]
        texts.append(effect.cell.text)
        if self._show_p:
            texts.append(self._print_p(self._p_result(effect)))
        texts += self._interaction_texts(effect, with_pairwise=True)
        estimate, lower, upper = effect.cell.results
        interval = _scaled(estimate, factor), _scaled(lower, factor), _scaled(upper, factor)
        pen = pen_of(self._comparisons.index(effect.comparison))
        if effect.is_overall and not self._has_several_comparisons:
            pen = replace(pen, marker=_DIAMOND)
        return ForestLine(tuple(texts), len(effect.path) - 1, interval=interval, pen=pen, follows=repeats_label)

    def _side_heading(self, side: int) -> str:
        """Heads a column of counts with its arm's name, if that is the same in every comparison."""
        columns = {pair[side] for pair in self._comparisons}
        if len(columns) == 1:
            return self._arm_names[columns.pop()]
        return "Arm" if side == _ARM else "Reference"

    def _comparison_text(self, effect: ForestEffect) -> str:
        """Names an effect's arm, and also its reference unless a column's heading does."""
        arm = self._arm_names.get(effect.comparison[_ARM], "")
        reference = self._arm_names.get(effect.comparison[_REFERENCE], "")
        references = {pair[_REFERENCE] for pair in self._comparisons}
        reference_is_heading = _REFERENCE in self.counted_sides and len(references) == 1
        return f"{arm} vs {reference}" if reference and not reference_is_heading else arm

    def _results_beside(self, estimate: Result) -> list[Result]:
        return self._results_by_group[estimate.block, estimate.row_path, estimate.subgroup]

    def _counts(self, effect: ForestEffect, side: int) -> list[str]:
        """Prints one side's events and subjects, or its subjects alone, or nothing if no count belongs to the line."""
        estimate, column = effect.estimate, effect.comparison[side]
        values = {
            result.statistic: result.value
            for result in self._results_beside(estimate)
            if (result.arm or result.column) == column and not (result.at or result.term or result.versus)
        }
        if "used" not in values or estimate.statistic in ("borrowed", "adjusted", "term", "stratum"):
            return []
        # The events are those of all follow-up, which would mislead beside an estimate for one time.
        if "events" in values and not estimate.at:
            return [count_text(values["events"]), count_text(values["used"])]
        return [count_text(values["used"])]

    def _p_result(self, effect: ForestEffect) -> Result | None:
        """Finds an estimate's p-value: the result that differs from it only in statistic, value and note."""
        estimate = effect.estimate
        statistic = "p" if estimate.statistic == "estimate" else f"{estimate.statistic}_p"
        wanted = replace(estimate, statistic=statistic, value=None, note="")
        results = self._results_beside(estimate)
        return next((result for result in results if replace(result, value=None, note="") == wanted), None)

    def _interaction_texts(self, effect: ForestEffect, with_pairwise: bool) -> list[str]:
        """Prints each test of interaction, but only once: on the first line of the subgroups that it is about.

        A model's test is of all arms at once. `with_pairwise` also takes a test of this effect's two arms.
        """
        estimate = effect.estimate
        scopes = []  # as arm, versus and at
        if estimate.subgroup:
            scopes.append(("", "", ""))
            if with_pairwise:
                scopes.append((estimate.arm, estimate.versus, estimate.at))
        texts = []
        for name in self._interaction_tests:
            tests = (
                result
                for result in self._results_by_group[estimate.block, estimate.row_path, ""]
                if result.statistic == name and result not in self._printed_interactions
            )
            test = next((result for result in tests if (result.arm, result.versus, result.at) in scopes), None)
            if test:
                self._printed_interactions.add(test)
            texts.append(self._print_p(test))
        return texts

    def _print_p(self, p: Result | None) -> str:
        """Prints a p-value, and adds it to `shown_results`."""
        if p is None:
            return ""
        self.shown_results.append(p)
        return number_formats.p_value(p.value, _P_DECIMALS)


def _scaled(result: Result, factor: float) -> float | None:
    return None if result.value is None else factor * result.value
