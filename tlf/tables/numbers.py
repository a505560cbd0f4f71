"""Where a table's numbers come from, and how they become text. A mock shell puts its own in their place."""

import numpy as np

from tlf.model.number_formats import Printing
from tlf.model.options import Options
from tlf.model.results import Result
from tlf.statistics.method import Method
from tlf.statistics.run import AnalysisResults, run_method
from tlf.statistics.sample import Floats, Sample
from tlf.tables.analysis_set import Records


class NumberSource:
    """Computes and prints true numbers. A mock shell's subclass gives pictures instead."""

    def analysis(self, method: Method, options: Options, sample: Sample, records: Records) -> AnalysisResults:
        """Runs a method on a sample. `records` are those that the sample was taken from."""
        return run_method(method, options, sample)

    def decimals(self, values: Floats) -> int | None:
        """Tells how many decimals the data have, up to two: a derived value's endless decimals mean nothing."""
        for decimals in (0, 1):
            if np.allclose(values, values.round(decimals), rtol=0, atol=1e-9):
                return decimals
        return 2

    def size(self, subjects: int) -> str:
        """Prints the N of a heading."""
        return str(subjects)

    def text(self, printing: Printing, picture: str, results: tuple[Result, ...]) -> str:
        """Prints a cell's results. `picture` is the printing's, as it was written."""
        return printing.text([result.value for result in results])


COMPUTED = NumberSource()
