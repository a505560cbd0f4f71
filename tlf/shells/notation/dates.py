"""Dates in the form that a shell shows."""

import re

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
# The place where a picture's time begins, or else its end.
_BEFORE_TIME = re.compile("(?=HH)|$", re.IGNORECASE)
_DATE_PART = re.compile("YYYY|YY|MONTH|MMMM?|MON|MM|DD", re.IGNORECASE)


def format_date(moment: str, picture: str) -> str:
    """Writes an ISO 8601 date in a shell's form, such as DDMONYYYY:HH:MM.

    A missing month or day becomes dashes, and a missing time is left out.
    """
    numbers: list[str] = [*re.findall(r"\d+", moment), "", "", "", "", ""]
    year, month, day, *time = numbers
    date_picture, time_picture = _BEFORE_TIME.split(picture, maxsplit=1)

    def written(part: re.Match[str]) -> str:
        digits = {"YYYY": year, "YY": year[2:], "MM": month or "--", "DD": day or "--"}
        if part[0].upper() in digits:
            return digits[part[0].upper()]
        name = _MONTHS[int(month) - 1] if month and int(month) <= 12 else "---"
        return name.capitalize() if part[0][1:].islower() else name

    date = _DATE_PART.sub(written, date_picture)
    if time_picture and time[0]:
        return date + ":".join(filter(None, time[: time_picture.count(":") + 1]))
    return date.rstrip(":T/, ")
