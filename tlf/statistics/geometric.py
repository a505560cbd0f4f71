"""Geometric means and their ratios, from the analysis of a response that is a logarithm.

A method allows logarithm= by declaring `back_transformed`: each statistic to transform back, with its new name.
"""

import math
from dataclasses import replace

import numpy as np

from sdtm2adam.runtime.problems import Invalid
from tlf.statistics.catalogue import ANALYSES
from tlf.statistics.estimates import Estimate
from tlf.statistics.method import AnalysisOptions, Method, find_method

_BASES = {"10": 10, "2": 2, "e": math.e}


def means_and_ratio(mean: str) -> dict[str, str]:
    """Gives `back_transformed` for a comparison whose arms' means are the statistic `mean`."""
    means = {mean: "geometric", f"{mean}_lower": "geometric_lower", f"{mean}_upper": "geometric_upper"}
    return means | {"estimate": "ratio", "lower": "ratio_lower", "upper": "ratio_upper"}


def back_transformed(method: Method, options: AnalysisOptions, rows: list[Estimate]) -> list[Estimate]:
    """Gives the further rows that logarithm= asks for: the base to the power of each mean and difference."""
    if not method.back_transformed:
        suitable = [name for name in ANALYSES if find_method(name).back_transformed]
        raise Invalid(f"logarithm is for the means of {', '.join(suitable)}. Remove it.")
    transformed = []
    for row in rows:
        if row.statistic in method.back_transformed:
            value = None if row.value is None else float(np.power(_BASES[options.logarithm], row.value))
            note = row.note
            if value == math.inf:
                value, note = None, "it is too large: check that the response is a logarithm"
            transformed.append(replace(row, statistic=method.back_transformed[row.statistic], value=value, note=note))
    return transformed
