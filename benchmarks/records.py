"""Simulated laboratory records in the shape of an ADaM dataset, for the benchmarks of files."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdtm2adam.formats.dataset import Dataset, VariableAttributes

KEYS = ("USUBJID", "PARAMCD", "AVISITN")
_TESTS = {
    "ALB": "Albumin (g/L)",
    "ALP": "Alkaline Phosphatase (U/L)",
    "ALT": "Alanine Aminotransferase (U/L)",
    "AST": "Aspartate Aminotransferase (U/L)",
    "BILI": "Bilirubin (umol/L)",
    "BUN": "Blood Urea Nitrogen (mmol/L)",
    "CA": "Calcium (mmol/L)",
    "CHOL": "Cholesterol (mmol/L)",
    "CK": "Creatine Kinase (U/L)",
    "CL": "Chloride (mmol/L)",
    "CREAT": "Creatinine (umol/L)",
    "GGT": "Gamma Glutamyl Transferase (U/L)",
    "GLUC": "Glucose (mmol/L)",
    "HCT": "Hematocrit (%)",
    "HGB": "Hemoglobin (g/L)",
    "K": "Potassium (mmol/L)",
    "PLAT": "Platelets (10^9/L)",
    "PROT": "Protein (g/L)",
    "SODIUM": "Sodium (mmol/L)",
    "WBC": "Leukocytes (10^9/L)",
}
_VISITS = ("Baseline", *(f"Week {week}" for week in range(4, 40, 4)))


def laboratory(size: int, seed: int = 1) -> Dataset:
    """23 variables: 12 of text, 2 dates and 9 numbers. Each subject has 20 tests at 10 visits."""
    rng, record = np.random.default_rng(seed), np.arange(size)
    visit, test, subject = record % 10, record // 10 % 20, record // 200
    subjects = size // 200 + 1
    arm, start = rng.integers(0, 3, subjects)[subject], rng.integers(19_000, 20_000, subjects)[subject]
    day = 28 * visit + rng.integers(0, 4, (subjects, 10))[subject, visit]
    middle = 5.0 + 7 * test
    value = np.round(middle * rng.lognormal(0, 0.2, size), 2)
    value[rng.random(size) < 0.02] = np.nan
    base, low, high = value[record - visit], np.round(0.7 * middle, 1), np.round(1.3 * middle, 1)
    indicator = np.select([value < low, value > high, value >= low], [0, 2, 1], 3)

    def text(values: list[str | None], which: np.ndarray) -> pa.Array:
        return pa.array(values, pa.string()).take(which.astype(int))

    def number(values: np.ndarray) -> pa.Array:
        return pa.array(values.astype(float), from_pandas=True)

    def date(days: np.ndarray) -> pa.Array:
        return pa.array(days.astype(np.int32), pa.date32())

    ranges = ["LOW", "NORMAL", "HIGH", None]
    columns = {
        "STUDYID": text(["SIMULATED-01"], 0 * record),
        "USUBJID": text([f"SIMULATED-01-{100 + n // 40}-{n:05d}" for n in range(subjects)], subject),
        "TRTA": text(["Placebo", "Active low dose", "Active high dose"], arm),
        "SEX": text(["F", "M"], rng.integers(0, 2, subjects)[subject]),
        "AGE": number(rng.integers(18, 86, subjects)[subject]),
        "TRTSDT": date(start),
        "PARAMCD": text([*_TESTS], test),
        "PARAM": text([*_TESTS.values()], test),
        "AVISIT": text([*_VISITS], visit),
        "AVISITN": number(4 * visit),
        "LBDTC": date(start + day).cast(pa.string()),
        "ADT": date(start + day),
        "ADY": number(day + 1),
        "LBSTRESC": pc.cast(number(value), pa.string()),
        "AVAL": number(value),
        "BASE": number(base),
        "CHG": number(value - base),
        "PCHG": number(100 * (value - base) / base),
        "ANRLO": number(low),
        "ANRHI": number(high),
        "ANRIND": text(ranges, indicator),
        "BNRIND": text(ranges, indicator[record - visit]),
        "ABLFL": text([None, "Y"], visit == 0),
    }
    attributes = {name: VariableAttributes(f"Label of {name}") for name in columns}
    return Dataset("ADLB", pa.table(columns), "Laboratory Analysis", attributes)
