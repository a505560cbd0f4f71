"""The design of a model over visits, in which each arm has its own mean at each visit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from sdtm2adam.runtime.problems import Invalid
from tlf.statistics.comparisons import compared_pairs
from tlf.statistics.design_matrix import DesignMatrix, ModelOptions, covariate_columns, indicators
from tlf.statistics.estimates import EstimateKey, MethodResult, estimates
from tlf.statistics.likelihood import ModelFit
from tlf.statistics.sample import CodedVariable, Covariates, Floats, Ints, Sample, SubjectVariable, VisitVariable


def require_one_a_visit(sample: Sample, visit: str) -> None:
    """Refuses a sample in which a subject has several records at a visit."""
    keys = np.column_stack([sample.subjects, sample[visit].codes])
    distinct, counts = np.unique(keys, axis=0, return_counts=True)
    if (counts > 1).any():
        where = sample[visit].levels[distinct[counts > 1][0, 1]]
        raise Invalid(f"a subject has several records at {where}. Filter to one parameter and one record a visit.")


class VisitOptions(ModelOptions):
    """The options of a regression over visits. `visit_covariates` get an effect at each visit."""

    subject: SubjectVariable
    visit: VisitVariable
    visit_covariates: Covariates = ()
    margins: Literal["equal", "observed"] = "equal"


@dataclass(frozen=True)
class VisitDesign:
    """The design matrix of arm by visit, with the contrasts of its least-squares means."""

    matrix: DesignMatrix  # the plain terms, then all columns that go with visits
    visits: CodedVariable
    means: dict[str, Floats]  # for each arm, the row of its least-squares mean at each visit

    @classmethod
    def of(cls, sample: Sample, options: VisitOptions) -> "VisitDesign":
        """Builds the design. Refuses a subject who is in several arms, or has several records at a visit."""
        require_one_a_visit(sample, options.visit)
        if options.arm:
            subjects_in_arms = np.unique([sample.subjects, sample[options.arm].codes], axis=1).T
            if len(subjects_in_arms) > len(np.unique(sample.subjects)):
                raise Invalid("a subject is in more than one arm. This method is for parallel groups.")
        plain, visits = DesignMatrix.of(sample, options), sample[options.visit].without_unused_levels()
        crossed = DesignMatrix(plain.x[:, : 1 + len(plain.arms)], plain.arms)
        for name in options.visit_covariates:
            crossed = crossed.with_covariate("", *covariate_columns(sample, name, options.categorical))
        products = (indicators(visits)[:, :, None] * crossed.x[:, None, :]).reshape(len(sample), -1)
        visit_rows, means = np.eye(len(visits.levels)), {}
        for arm in plain.arms or [""]:
            fixed, varying = _mean_of_arm(plain, arm, options.margins), _mean_of_arm(crossed, arm, options.margins)
            means[arm] = np.hstack([np.tile(fixed, (len(visit_rows), 1)), np.kron(visit_rows, varying)])
        return cls(plain.plus(products), visits, means)

    def differences(self, pair: EstimateKey) -> Floats:
        """Gives the contrast of a pair of arms at each visit."""
        return np.asarray(self.means[pair.arm] - self.means[pair.versus])

    def effects(self, fit: ModelFit, sample: Sample, options: VisitOptions, ratio: bool) -> Iterator[MethodResult]:
        """Yields the means and the comparisons at each visit, and without an `at` their averages over the visits.

        The covariates' effects follow.
        """

        def by_visit(rows: Floats, of: EstimateKey, name: str) -> Iterator[MethodResult]:
            for at, row in (*zip(self.visits.levels, rows, strict=True), ("", rows.mean(axis=0))):
                yield fit.effect(row, replace(of, at=at), name, ratio, tested=not name)

        for arm, rows in self.means.items():
            yield from by_visit(rows, EstimateKey(arm=arm), "lsmean")
            in_arm = sample.has_level(options.arm, arm) if arm else np.ones(len(sample), bool)
            for code, at in enumerate(self.visits.levels):
                yield from estimates(EstimateKey(arm=arm, at=at), observed=(in_arm & (self.visits.codes == code)).sum())
        for pair in compared_pairs(sample, options):
            yield from by_visit(self.differences(pair), pair, "")
        for term, row in self.matrix.coefficients():
            if term.partition(":")[0] not in options.visit_covariates:
                yield fit.effect(row, EstimateKey(term=term), "term", ratio)


def _mean_of_arm(design: DesignMatrix, arm: str, margins: str) -> Floats:
    """Gives the contrast of an arm's least-squares mean; for a blank arm, that of a model without arms."""
    typical = design.typical(margins)
    return typical + design.rows_of([design.arms[arm]])[0] if arm else typical


def visit_patterns(subjects: Ints, occasions: Ints) -> Iterator[Ints]:
    """Yields each group of subjects who were seen on the same occasions, as their records' positions: a row each."""
    order = np.lexsort([occasions, subjects])
    groups: dict[tuple[int, ...], list[Ints]] = {}
    for rows in np.split(order, np.flatnonzero(np.diff(subjects[order])) + 1):
        groups.setdefault(tuple(occasions[rows].tolist()), []).append(rows)
    yield from map(np.array, groups.values())
