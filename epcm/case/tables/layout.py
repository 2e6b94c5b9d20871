"""Where a table's figures start, and the name and unit at the head of each column."""

import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from epcm.arrays import Indices
from epcm.case import quantities as q
from epcm.case.tables.cells import MAX_COLUMNS, SAMPLE_ROWS, Row, is_value, read_rows
from epcm.errors import InputError

TABULATED = (
    *(q.TEMPERATURE, q.TIME, q.LENGTH, q.MASS_FLOW, q.POWER, q.ENERGY, q.PRESSURE, q.FILM_COEFFICIENT),
    *(q.DENSITY, q.HEAT_CAPACITY, q.CONDUCTIVITY, q.SPECIFIC_ENERGY, q.VISCOSITY, q.EXPANSION),
)
SUMMARIES = ("total", "totals", "sum", "average", "mean", "min", "max", "minimum", "maximum")
CELL_END = "\0"
BATCH_ROWS = 500
SURE_RUN = 5  # so many rows of figures are no preamble


@dataclass(frozen=True)
class Heading:
    text: str
    name: str  # without the unit
    unit: str | None


@dataclass(frozen=True, eq=False)
class Sheet:
    """Each column is one string, since a year of rows as separate objects would take hundreds of megabytes."""

    headings: list[Heading]
    lines: Indices
    columns: list[str]
    delimiter: str

    def cells(self, column: int) -> list[str]:
        return self.columns[column].split(CELL_END)[:-1]

    def sample(self, column: int) -> list[str]:
        """The first cells that are not empty."""
        return [cell for cell in self.columns[column].lstrip(CELL_END).split(CELL_END, SAMPLE_ROWS)[:-1] if cell]


def read_sheet(path: Path) -> Sheet:
    rest, delimiter = read_rows(path)
    rows = list(itertools.islice(rest, SAMPLE_ROWS))
    start = _first_figures(rows)
    above = [cells for _, cells in rows[max(0, start - 2) : start]]
    numbers = range(1, min(len(rows[start][1]), MAX_COLUMNS) + 1)
    headings = _headings(above, delimiter) or [heading(str(number)) for number in numbers]
    if delimiter == " " and _count(rows[start][1]) < len(headings):
        raise InputError(f"line {rows[start][0]} has fewer cells than the header has words. Part columns with commas.")
    lines: list[int] = []
    pieces: list[list[str]] = [[] for _ in headings]
    for batch in itertools.batched(_body(itertools.chain(rows[start:], rest), above, len(headings)), BATCH_ROWS):
        lines += [line for line, _ in batch]
        for column, piece in enumerate(pieces):
            piece.append(CELL_END.join([cells[column].strip() for _, cells in batch]) + CELL_END)
    return Sheet(headings, np.array(lines, dtype=np.int64), ["".join(piece) for piece in pieces], delimiter)


def _body(rows: Iterable[Row], header: list[list[str]], width: int) -> Iterator[Row]:
    """The rows of figures, each with a cell for every heading."""
    closing: list[Row] = []  # what is a footer only if no figures follow
    for line, cells in rows:
        is_plain = cells[0][:1].isdigit() and cells not in header
        if not is_plain and (cells in header or _is_comment(cells)):
            continue
        if len(cells) > width and "".join(cells[width:]).strip():
            raise InputError(
                f"line {line} has {len(cells)} cells under {width} headings. "
                "Name every column; if a comma is the decimal mark, part the columns with semicolons."
            )
        cells += [""] * (width - len(cells))
        closing.append((line, cells))
        if is_plain or not _is_footer(cells):
            yield from closing
            closing.clear()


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
