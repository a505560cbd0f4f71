"""Dates in the form that a shell shows."""

import re

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def formatted(moment: str, picture: str) -> str:
    """An ISO 8601 date in a shell's form, such as DDMONYYYY:HH:MM. What is not known of it becomes dashes."""
    numbers: list[str] = [*re.findall(r"\d+", moment), *[""] * 5]
    year, month, day, *time = numbers
    date, clock = re.split("(?=HH)|$", picture, maxsplit=1, flags=re.IGNORECASE)

    def part(match: re.Match[str]) -> str:
        mark = match[0].upper()
        name = _MONTHS[int(month) - 1] if month and int(month) <= 12 else "---"
        named = name.capitalize() if match[0][1:].islower() else name
        return {"YYYY": year, "YY": year[2:], "MM": month or "--", "DD": day or "--"}.get(mark, named)

    date = re.sub("YYYY|YY|MONTH|MMMM?|MON|MM|DD", part, date, flags=re.IGNORECASE)
    return date + ":".join(filter(None, time[: clock.count(":") + 1])) if clock and time[0] else date.rstrip(":T/, ")
