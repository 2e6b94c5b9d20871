"""Clock times and dates as seconds from the first row."""

import datetime
import math
import re
import sys

import numpy as np

from epcm.arrays import Floats, Indices
from epcm.case.mistakes import shown
from epcm.errors import InputError

DAY = 86400.0
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_DATE = r"\d{1,4}[./-]\d{1,2}[./-]\d{1,4}|\d{1,2}[ -][a-z]{3,9}\.?[ -]\d{2,4}|[a-z]{3,9}\.? \d{1,2},? \d{4}"
_STAMP = re.compile(rf"(?:({_DATE})(?:$|,? +|T))?(\d{{1,5}}:.*)?", re.IGNORECASE | re.ASCII)
_CLOCK = re.compile(
    r"(\d+):([0-5]\d)(?::([0-5]\d))?([.,]\d+)?\s*(?:([ap])\.?m\.?)?\s*(?:Z|UTC|GMT)?(?:([+-])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)


def parts_of(cell: str) -> tuple[bool, bool]:
    """Whether the cell holds a date, and whether a clock time."""
    match = _STAMP.fullmatch(cell)
    return (bool(match[1]), bool(match[2])) if match else (False, False)


def elapsed(cells: list[str], lines: Indices, minutes_first: bool) -> Floats:
    """NaN where a cell is empty. 05:30 is hours and minutes unless `minutes_first`."""
    dates, clocks = [], []
    for line, cell in zip(lines, cells, strict=True):
        if not (match := _STAMP.fullmatch(cell)):
            raise InputError(
                f"line {line}: {shown(cell)} is not a time. Write it like 2025-03-31 14:05:00 or 14:05:00."
            )
        dates.append(sys.intern(match[1] or ""))
        clocks.append(sys.intern(match[2] or ""))
    known = {clock: _seconds(clock, minutes_first) for clock in set(clocks)}
    seconds = np.array([known[clock] for clock in clocks])
    _refuse_first(np.isnan(seconds), cells, lines, "is not a time. Write it like 14:05:00")
    filled = np.array([bool(cell) for cell in cells])
    times = np.full(len(cells), np.nan)
    if any(dates):
        _refuse_first(filled & np.array([not date for date in dates]), cells, lines, "has no date, but other rows do")
        times[filled] = _with_dates(dates, seconds, filled, cells, lines)
    else:
        passed_midnight = np.diff(seconds[filled], prepend=0) < -DAY / 2
        times[filled] = seconds[filled] + DAY * np.cumsum(passed_midnight)
    return times - times[filled][0]


def _with_dates(dates: list[str], seconds: Floats, filled: np.ndarray, cells: list[str], lines: Indices) -> Floats:
    """Day and month may stand in either order. Only one may fit every row, unless both give the same intervals."""
    readings = []
    for order in ("dmy", "mdy", "ymd"):
        known = {date: _day(date, order) for date in set(dates)}
        readings.append(np.array([known[date] for date in dates]) * DAY + seconds)
    valid = [times[filled] for times in readings if not np.isnan(times[filled]).any()]
    if not valid:
        best = min(readings, key=lambda times: int(np.isnan(times).sum()))
        _refuse_first(filled & np.isnan(best), cells, lines, "is not a date like the others. Write it like 2025-03-31")
    valid = [times for times in valid if (np.diff(times) >= 0).all()] or valid
    for other in valid[1:]:
        differs = np.zeros(len(cells), dtype=bool)
        differs[filled] = np.abs((other - other[0]) - (valid[0] - valid[0][0])) > 1
        _refuse_first(differs, cells, lines, "might have the day or the month first. Write dates like 2025-03-31")
    return valid[0]


def _refuse_first(bad: np.ndarray, cells: list[str], lines: Indices, fault: str) -> None:
    if bad.any():
        row = int(bad.argmax())
        raise InputError(f"line {lines[row]}: {shown(cells[row])} {fault}.")


def _day(date: str, order: str) -> float:
    fields = re.findall(r"\d+|[a-z]+", date.casefold())
    if len(fields) != 3:
        return math.nan
    if len(fields[0]) == 4 and fields[0].isdigit():
        order = "ymd"
    elif fields[0].isalpha():
        order = "mdy"
    elif fields[1].isalpha() or "." in date:
        order = "dmy"
    elif order == "ymd" and ("/" in date or len(fields[2]) == 4):
        return math.nan
    year, month, day = (fields[order.index(letter)] for letter in "ymd")
    try:
        number = MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        return datetime.date(int(year) + 2000 * (len(year) <= 2), number, int(day)).toordinal() - 730_000
    except ValueError:
        return math.nan


def _seconds(clock: str, minutes_first: bool) -> float:
    if not (match := _CLOCK.fullmatch(clock)):
        return math.nan if clock else 0.0
    first, second, third, decimals, half, sign, zone_hours, zone_minutes = match.groups()
    fraction = float(decimals.replace(",", ".")) if decimals else 0.0
    if third is None and (minutes_first or decimals):
        return 60 * int(first) + int(second) + fraction
    if half and int(first) > 12:
        return math.nan
    hours = int(first) % 12 + 12 * (half in "pP") if half else int(first)
    zone = int(f"{sign}1") * (60 * int(zone_hours) + int(zone_minutes or 0)) if sign else 0
    return 3600 * hours + 60 * (int(second) - zone) + int(third or 0) + fraction
