"""The date that a run prints and records."""

import datetime as dt
import os

from sdtm2adam.runtime.problems import StudyError


def run_date(stated: dt.datetime | None = None) -> dt.datetime:
    """Gives the workbook's RunDate, else SOURCE_DATE_EPOCH, else now. With either, a build repeats to the byte."""
    if stated:
        return stated.replace(tzinfo=None)
    if epoch := os.environ.get("SOURCE_DATE_EPOCH"):
        if not epoch.isdecimal() or len(epoch) > 11:  # a longer number could pass the year 9999
            raise StudyError.at("SOURCE_DATE_EPOCH", f'"{epoch}" is not a count of seconds since 1970. Unset it.')
        return dt.datetime(1970, 1, 1) + dt.timedelta(seconds=int(epoch))
    return dt.datetime.now().replace(microsecond=0)
