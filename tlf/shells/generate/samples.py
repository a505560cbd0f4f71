"""A made-up sample on which any method succeeds."""

from collections.abc import Collection, Sequence

import numpy as np

from tlf.statistics.method import AnalysisOptions
from tlf.statistics.sample import Column, Floats, Ints, Sample, variables

MADE_UP = "\ue003"  # starts the name of a made-up level
FIRST, SECOND, THIRD = (f"{MADE_UP}{number}" for number in (1, 2, 3))
_EACH = 32  # subjects in each arm of each subgroup


def made_up(options: AnalysisOptions, arms: Sequence[str], continuous: Collection[str]) -> Sample:
    """Arms and subgroups are balanced, and the rest is random. `continuous` names the covariates that are numbers."""
    rng, visits = np.random.default_rng(1), 3 if options.text("subject") else 1
    size = _EACH * max(len(arms), 1) * (2 if options.subgroup else 1)
    subjects, visit = np.divmod(np.arange(size * visits), visits)
    horizon = 2 * max(10, *np.ravel(getattr(options, "at", ())), 3 * getattr(options, "bandwidth", 0))

    def categories(codes: Ints, *levels: str) -> Column:
        return Column(codes, levels, np.arange(len(levels), dtype=float), ordered=True)

    def drawn(*levels: str) -> Column:
        levels = tuple(dict.fromkeys(levels))
        return categories(rng.integers(len(levels), size=len(subjects)), *levels)

    def of_subjects() -> Floats:
        return np.asarray(rng.normal(size=size)[subjects])

    def response(measured: bool) -> Column:
        if measured and not (options.levels or options.allowed):
            return Column.of_numbers(of_subjects() + rng.normal(size=len(subjects)))
        named = dict.fromkeys(filter(None, (options.text("event"), options.worst, options.best)))
        # Exact tests take long with more categories, and an ordinal model needs them.
        return drawn(*[*named, FIRST, SECOND, THIRD][: max(len(named), 3 if options.text("better") else 2)])

    def column(option: str, name: str, measured: bool) -> Column:
        match option:
            case "arm":
                return categories(subjects % len(arms), *arms)
            case "subgroup":
                return categories(subjects * 2 // size, FIRST, SECOND)
            case "subject":
                return Column.of_numbers(subjects.astype(float))
            case "visit":
                return categories(visit, FIRST, SECOND, THIRD)
            case "response":
                return response(measured)
            case "status":
                return drawn(options.text("event"), *getattr(options, "censored", ())[:1], FIRST)
            case "censor":
                return Column.of_numbers((rng.random(len(subjects)) < 0.3).astype(float))
            case "time" if measured:
                return Column.of_numbers(1 + horizon * rng.random(len(subjects)))
            case "time":
                return drawn("2000-01-01")
            case "start":
                return Column.of_numbers(np.zeros(len(subjects)))
            case "allowed":
                return Column(np.full(len(subjects), -1), ())
        if measured or name in continuous:
            return Column.of_numbers(of_subjects())
        return Column((of_subjects() > 0).astype(np.int64), (FIRST, SECOND))

    # A variable with several roles gets the values of the one that asks most of them.
    plain = ("covariates", "strata", "interaction", "impute_from", "visit_covariates", "cutoff_covariates")
    roles = sorted(variables(options), key=lambda item: (item[0] not in plain, item[0] in ("arm", "visit")))
    return Sample({name: column(option, name, role.kind == "number") for option, name, role in roles}, subjects)
