"""Geometric means and their ratios, from the analysis of a response that is a logarithm."""

import math
from dataclasses import replace

import numpy as np

from sdtm2adam.runtime.problems import Invalid
from tlf.statistics.estimates import Estimate
from tlf.statistics.method import AnalysisOptions, Method

_BASES = {"10": 10, "2": 2, "e": math.e}


def _interval(name: str, new: str, main: str = "") -> dict[str, str]:
    return {main or name: new} | {f"{name}_{side}".lstrip("_"): f"{new}_{side}" for side in ("lower", "upper")}


_RATIO = _interval("", "ratio", "estimate")
_NAMES = {
    "summary": _interval("", "geometric", "mean"),
    "t-test": _interval("mean", "geometric") | _RATIO,
    **dict.fromkeys(["ancova", "mixed", "mmrm"], _interval("lsmean", "geometric") | _RATIO),
}


def back_transformed(method: Method, options: AnalysisOptions, rows: list[Estimate]) -> list[Estimate]:
    if method.name not in _NAMES:
        raise Invalid(f"logarithm is for the means of {', '.join(_NAMES)}. Remove it.")
    names, found = _NAMES[method.name], []
    for row in (row for row in rows if row.statistic in names):
        value = None if row.value is None else float(np.power(_BASES[options.logarithm], row.value))
        if value == math.inf:
            row, value = replace(row, note="it is too large: check that the response is a logarithm"), None
        found.append(replace(row, statistic=names[row.statistic], value=value))
    return found
