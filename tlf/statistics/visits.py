"""The terms of a model over visits: each arm has its own mean at each."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from sdtm2adam.runtime.problems import Invalid
from tlf.statistics.comparisons import pairs
from tlf.statistics.design_matrix import ModelOptions, Terms, covariate_columns, indicators
from tlf.statistics.estimates import Finding, For, estimates
from tlf.statistics.likelihood import Fit
from tlf.statistics.sample import Column, Covariates, Floats, Ints, Sample, SubjectVariable, VisitVariable


def require_one_a_visit(sample: Sample, visit: str) -> None:
    keys = np.column_stack([sample.subjects, sample[visit].codes])
    distinct, counts = np.unique(keys, axis=0, return_counts=True)
    if (counts > 1).any():
        where = sample[visit].levels[distinct[counts > 1][0, 1]]
        raise Invalid(f"a subject has several records at {where}. Filter to one parameter and one record a visit.")


class VisitOptions(ModelOptions):
    subject: SubjectVariable
    visit: VisitVariable
    visit_covariates: Covariates = ()
    margins: Literal["equal", "observed"] = "equal"


@dataclass(frozen=True)
class VisitTerms:
    terms: Terms  # the plain terms, then all columns that go with visits
    visits: Column
    means: dict[str, Floats]  # for each arm, the row of its least-squares mean at each visit

    @classmethod
    def of(cls, sample: Sample, options: VisitOptions) -> "VisitTerms":
        require_one_a_visit(sample, options.visit)
        if options.arm and len(np.unique([sample.subjects, sample[options.arm].codes], axis=1).T) > len(
            np.unique(sample.subjects)
        ):
            raise Invalid("a subject is in more than one arm. This method is for parallel groups.")
        plain, visits = Terms.of(sample, options), sample[options.visit].observed()
        crossed = Terms(plain.x[:, : 1 + len(plain.arms)], plain.arms)
        for name in options.visit_covariates:
            crossed = crossed.with_covariate("", *covariate_columns(sample, name, options.categorical))
        products = (indicators(visits)[:, :, None] * crossed.x[:, None, :]).reshape(len(sample), -1)
        each, means = np.eye(len(visits.levels)), {}
        for arm in plain.arms or [""]:
            fixed, varying = (
                part.typical(options.margins) + (part.rows_of([part.arms[arm]])[0] if arm else 0)
                for part in (plain, crossed)
            )
            means[arm] = np.hstack([np.tile(fixed, (len(each), 1)), np.kron(each, varying)])
        return cls(plain.plus(products), visits, means)

    def differences(self, pair: For) -> Floats:
        return np.asarray(self.means[pair.arm] - self.means[pair.versus])

    def effects(self, fit: Fit, sample: Sample, options: VisitOptions, ratio: bool) -> Iterator[Finding]:
        """At each visit; and, without an `at`, averaged over the visits."""

        def by_visit(rows: Floats, of: For, name: str) -> Iterator[Finding]:
            for at, row in (*zip(self.visits.levels, rows, strict=True), ("", rows.mean(axis=0))):
                yield fit.effect(row, replace(of, at=at), name, ratio, tested=not name)

        for arm, rows in self.means.items():
            yield from by_visit(rows, For(arm=arm), "lsmean")
            own = sample.having(options.arm, arm) if arm else np.ones(len(sample), bool)
            for code, at in enumerate(self.visits.levels):
                yield from estimates(For(arm=arm, at=at), observed=(own & (self.visits.codes == code)).sum())
        for pair in pairs(sample, options):
            yield from by_visit(self.differences(pair), pair, "")
        for term, row in self.terms.coefficients():
            if term.partition(":")[0] not in options.visit_covariates:
                yield fit.effect(row, For(term=term), "term", ratio)


def patterns(subjects: Ints, occasions: Ints) -> Iterator[Ints]:
    """Subjects who were seen on the same occasions, as a matrix of their records' positions, a row each."""
    order = np.lexsort([occasions, subjects])
    groups: dict[tuple[int, ...], list[Ints]] = {}
    for rows in np.split(order, np.flatnonzero(np.diff(subjects[order])) + 1):
        groups.setdefault(tuple(occasions[rows].tolist()), []).append(rows)
    yield from map(np.array, groups.values())
