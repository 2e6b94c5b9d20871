"""Where a table's figures start, and the name and unit at the head of each column."""

import itertools
import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from epcm.case import quantities as q
from epcm.case.tables.cells import MAX_COLUMNS, SAMPLE_ROWS, Row, is_value, read_rows
from epcm.errors import InputError

TABULATED = (
    *(q.TEMPERATURE, q.TIME, q.LENGTH, q.MASS_FLOW, q.POWER, q.ENERGY, q.PRESSURE, q.FILM_COEFFICIENT),
    *(q.DENSITY, q.HEAT_CAPACITY, q.CONDUCTIVITY, q.SPECIFIC_ENERGY, q.VISCOSITY, q.EXPANSION),
)
SUMMARIES = ("total", "totals", "sum", "average", "mean", "min", "max", "minimum", "maximum")
SURE_RUN = 5  # so many rows of figures are no preamble


@dataclass(frozen=True)
class Heading:
    text: str
    name: str  # without the unit
    unit: str | None


@dataclass(frozen=True, eq=False)
class Sheet:
    headings: list[Heading]
    rows: list[Row]
    delimiter: str

    @cached_property
    def lines(self) -> list[int]:
        return [line for line, _ in self.rows]

    def cells(self, column: int) -> list[str]:
        return [cells[column].strip() if column < len(cells) else "" for _, cells in self.rows]

    def sample(self, column: int) -> list[str]:
        return [cell for _, cells in self.rows[:SAMPLE_ROWS] if column < len(cells) and (cell := cells[column].strip())]


def read_sheet(path: Path) -> Sheet:
    rows, delimiter = read_rows(path)
    start = _first_figures(rows[:SAMPLE_ROWS])
    above = [cells for _, cells in rows[max(0, start - 2) : start]]
    numbers = range(1, min(len(rows[start][1]), MAX_COLUMNS) + 1)
    headings = _headings(above, delimiter) or [heading(str(number)) for number in numbers]
    body = [row for row in rows[start:] if row[1] not in above and not _is_comment(row[1])]
    while body and _is_footer(body[-1][1]):
        body.pop()
    if delimiter == " " and _count(rows[start][1]) < len(headings):
        raise InputError(f"line {rows[start][0]} has fewer cells than the header has words. Part columns with commas.")
    for line, cells in body:
        if len(cells) > len(headings) and "".join(cells[len(headings) :]).strip():
            raise InputError(
                f"line {line} has {len(cells)} cells under {len(headings)} headings. "
                "Name every column; if a comma is the decimal mark, part the columns with semicolons."
            )
    return Sheet(headings, body, delimiter)


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith(("# ", "//")) or cells[0] == "#"


def _is_footer(cells: list[str]) -> bool:
    is_remark = _count(cells) == 1 and not any(letter.isdigit() for letter in "".join(cells).strip()[:1])
    return is_remark or cells[0].strip(" :").casefold() in SUMMARIES


def _first_figures(rows: list[Row]) -> int:
    """Past any titles and logger settings, the row at which the figures start."""
    counts = [0 if _is_comment(cells) else sum(map(is_value, cells)) for _, cells in rows]
    starts = []
    for has_values, group in itertools.groupby(range(len(rows)), lambda index: counts[index] > 0):
        run = list(group)
        full = sum(counts[index] >= 2 for index in run)
        if has_values and full:
            headed = run[0] > 0 and any(heading(cell).unit for cell in rows[run[0] - 1][1][:MAX_COLUMNS])
            if headed or full >= SURE_RUN:
                return run[0]
            starts.append(run[0])
    if not starts:
        raise InputError("there are no rows with two or more figures. Give a header with units, then rows of numbers.")
    if len(starts) > 1:
        first, second = (rows[start][0] for start in starts[:2])
        raise InputError(
            f"the figures might start on line {first} or {second}. Put units in the header, like T (degC)."
        )
    return starts[0]


def _headings(above: list[list[str]], delimiter: str) -> list[Heading]:
    """From the header, and from a row of units if one stands under it."""
    above = [[" ".join(cell.split()) for cell in (cells[0].lstrip("#/ "), *cells[1:])] for cells in above]
    if delimiter == " ":
        above = [re.findall(r"\[.*?\]|\(.*?\)+|\S+(?: \[.*?\]| \(.*?\)+)?", " ".join(cells)) for cells in above]
    if above and len(above[-1]) > MAX_COLUMNS:
        raise InputError(f"the table has more than {MAX_COLUMNS} columns. Keep those that you need.")
    if len(above) == 2 and max(2, _count(above[1])) <= _count(above[0]) <= MAX_COLUMNS:
        under = [re.sub(r"^[\[(](.*)[\])]$", r"\1", cell) for cell in above[1]]
        is_header = any(heading(cell).name != cell for cell in under if not _is_unit(cell))
        if (any(map(_is_unit, under)) and not is_header) or set(under) <= {"", "-"}:
            return [_over_unit(*pair) for pair in itertools.zip_longest(above[0], under, fillvalue="")]
    return [heading(title) for title in above[-1]] if above and _count(above[-1]) > 1 else []


def _over_unit(title: str, unit: str) -> Heading:
    if _is_unit(unit):
        return Heading(title, heading(title).name, unit)
    return heading(title) if unit in ("", "-") else Heading(title, title, None)


def _count(cells: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def heading(title: str) -> Heading:
    """Finds the unit in T (°C), T [K], T/K, T in °C and flow_kg_s."""
    text = title.strip()[:200]
    title = unicodedata.normalize("NFKC", text.replace("º", "°"))
    for bracket in re.finditer(r"\[([^\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)", title):
        unit, name = bracket[1] or bracket[2] or "", title[: bracket.start()]
        if _is_unit(unit) and not name.rstrip().endswith("/"):
            return Heading(text, name.strip(" _"), unit)
    starts = [0] * (len(title) > 1) + [match.end() for match in re.finditer(r"[ _/,]+|(?=°)", title)]
    for start in starts:
        if _is_unit(unit := _slashed(title[start:])):
            name = title[:start].strip(" _/,").removesuffix(" in")
            # The tail of a longer unit, such as the min of L/min, is not the column's unit.
            if not re.search(
                r"[ _(\[](?:[mk]?[lLg]|m3|m³|m|ft3|gal|k?mol|lbs?|k?J|k?W)(?:/|_|_per_| per )$", title[:start]
            ):
                return Heading(text, name or text, unit)
    return Heading(text, text, None)


def _slashed(suffix: str) -> str:
    """Where slashes are not allowed, kg/s becomes kg_s or kg s."""
    if not _is_unit(suffix) and "/" not in suffix:
        suffix = suffix.replace(" ", "_")
    if "_" not in suffix or re.fullmatch(r"(?i)m?Pa_s|deg_[CFK]|.*_per_.*", suffix):
        return suffix
    return "1/" + suffix[4:] if suffix.startswith("per_") else suffix.replace("_", "/", 1)


def _is_unit(text: str) -> bool:
    return text in ("%", "percent") or any(quantity.find_scale(text) for quantity in TABULATED)
