"""The Grades sheet: toxicity criteria as data."""

from typing import Literal

from sdtm2adam.workbook.row import REQUIRED, Items, Row, Upper, column


class Grade(Row):
    sheet = "Grades"
    id: Upper = column("ID", "Rows with one ID make one scale.", REQUIRED, width=9)
    tests: Items = column("Test", "The test's code, with | between several.", REQUIRED, width=12)
    direction: Literal["low", "high"] = column("Direction", "Which way the result is abnormal.", REQUIRED, width=9)
    term: str = column("Term", "What toxicity_term() gives. Once for a test and direction is enough.", width=34)
    units: Items = column("Unit", "Of the criterion's numbers, with | between several.", ())
    grade: int = column("Grade", "From 1 to 4.", REQUIRED, ge=1, le=4, width=7)
    criterion: str = column("Criterion", "Where the grade begins, such as >3 x ULN.", REQUIRED, width=34)
    condition: str = column("Condition", "Whom the row is for, such as male and age >=13 years.", width=30)
    note: str = column("Note", "How a clause was read. Documentation.", width=60)
