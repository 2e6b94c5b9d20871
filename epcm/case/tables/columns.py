"""The columns that a case asks of a table, found by name or by unit and given in SI."""

import functools
import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from epcm.arrays import Floats
from epcm.case import text
from epcm.case.mistakes import shown, suggestion
from epcm.case.quantities import Quantity
from epcm.case.tables import clocks
from epcm.case.tables.cells import MAX_BYTES
from epcm.case.tables.layout import Sheet, read_sheet
from epcm.case.tables.numbers import read_numbers
from epcm.errors import InputError

JUMP_TIME = 1e-3  # two rows of a schedule at one time are a jump, spread over this many seconds

type Order = Literal["schedule", "curve", "points"]


@dataclass(frozen=True)
class Column:
    quantity: Quantity
    name: str | None = None  # if absent, the only column whose unit fits
    unit: str | None = None  # needed where the header has none
    prefix: str = ""  # of the case's keys `column` and `unit`, for messages
    hint: str = ""  # settles a choice between columns that fit, if it starts a word of just one heading


def read_table(
    path: Path, columns: Mapping[str, Column], order: Order = "points", where: Mapping[str, Any] | None = None
) -> dict[str, Floats]:
    """Read-only SI columns under the given keys. The first is the abscissa.

    A "schedule" must run forward without gaps. A "curve" is sorted and may not repeat an abscissa, and "points" are
    only sorted; both skip rows that lack a value. Clock times and dates count from the table's first row.
    """
    try:
        stamp = text.checked_size(path, MAX_BYTES), path.stat().st_mtime_ns
        arrays = _read(path.resolve(), stamp, tuple(columns.values()), order, tuple((where or {}).items()))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return dict(zip(columns, arrays, strict=True))


@functools.lru_cache(maxsize=1)
def _sheet(path: Path, stamp: object) -> Sheet:
    return read_sheet(path)


@functools.lru_cache(maxsize=64)
def _read(path: Path, stamp: object, columns: tuple[Column, ...], order: Order, where: tuple) -> list[Floats]:
    sheet = _sheet(path, stamp)
    if not sheet.lines.size:
        raise InputError("there are no rows of figures under the header.")
    keep = np.ones(len(sheet.lines), dtype=bool)
    taken: list[int] = []
    for name, value in where:
        taken.append(_named(sheet, name))
        keep &= _matches(sheet, taken[-1], value)
    arrays: list[Floats] = []
    for column in columns:
        taken.append(_named(sheet, column.name) if column.name else _choose(sheet, column, taken, not arrays))
        arrays.append(_values(sheet, taken[-1], column))
    lines = sheet.lines
    gaps = keep & np.isnan(arrays).any(axis=0)
    faults = gaps if order == "schedule" else gaps & np.isnan(arrays[0]) & ~np.isnan(arrays).all(axis=0)
    if faults.any():
        raise InputError(f"line {lines[faults][0]} lacks a value. Fill it in, or delete the line to bridge the gap.")
    keep &= ~gaps
    if keep.sum() < (1 if order == "points" else 2):
        raise InputError("too few rows hold values in these columns" + (" and match `where`." if where else "."))
    for column, array in zip(columns, arrays, strict=True):
        if (bad := keep & ~column.quantity.allows(array)).any():
            found = f"{array[bad][0]:g} {column.quantity.unit}".rstrip()
            raise InputError(f"line {lines[bad][0]}: {found} is out of range: it must be {column.quantity.limits}.")
    table = _ordered(np.array(arrays)[:, keep], lines[keep], order, columns[0].quantity.name)
    table.flags.writeable = False
    return list(table)


def _ordered(table: Floats, lines: np.ndarray, order: Order, what: str) -> Floats:
    if order != "schedule":
        ranks = np.argsort(table[0], kind="stable")
        table, lines = table[:, ranks], lines[ranks]
    steps = np.diff(table[0])
    if (steps < 0).any():
        raise InputError(f"line {lines[1:][steps < 0][0]}: time runs backward. Sort the rows, oldest first.")
    if order == "schedule":
        table[0, 1:][steps == 0] += JUMP_TIME
    if order != "points" and (repeats := np.diff(table[0]) <= 0).any():
        raise InputError(f"line {lines[1:][repeats][0]} repeats an earlier {what}. Set them apart, or delete one.")
    return np.ascontiguousarray(table)


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().strip(" .")


def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", " ", _folded(name)).strip()


def _named(sheet: Sheet, name: str) -> int:
    headings = list(enumerate(sheet.headings))
    found = (
        [index for index, heading in headings if name in (heading.text, heading.name)]
        or [index for index, heading in headings if _plain(name) == _plain(heading.text)]
        or [index for index, heading in headings if _plain(name) == _plain(heading.name)]
    )
    if len(found) > 1:
        raise InputError(f"{len(found)} columns are called {shown(name)}. Give each a name of its own.")
    if not found:
        raise InputError(f"there is no column {shown(name)}. {suggestion(name, (h.text for h in sheet.headings))}")
    return found[0]


def _stamps(sheet: Sheet, index: int) -> tuple[bool, bool]:
    parts = [clocks.parts_of(cell) for cell in sheet.sample(index)[:5]]
    return any(date for date, _ in parts), any(clock for _, clock in parts)


def _choose(sheet: Sheet, column: Column, taken: list[int], is_abscissa: bool) -> int:
    free = {
        index: heading for index, heading in enumerate(sheet.headings) if index not in taken and sheet.sample(index)
    }
    stamped = [index for index in free if any(_stamps(sheet, index))]
    bare = [index for index, heading in free.items() if not heading.unit and index not in stamped]
    hinted = [index for index in free if column.hint and f" {_plain(column.hint)}" in f" {_plain(free[index].text)}"]
    fitting = [index for index, heading in free.items() if heading.unit and column.quantity.find_scale(heading.unit)]
    if column.quantity.unit == "s":
        fitting = sorted({*fitting, *(stamped[1:] if _date_and_clock(sheet) else stamped)})
    # A name outranks a unit: beside a column called time, T_s is not one of seconds.
    choices = (
        [index for index in fitting if index in hinted]
        or [index for index in bare if index in hinted and (is_abscissa or not fitting)]
        or fitting
        or (bare[:1] if is_abscissa and len(free) == 2 else bare)
        or list(free)
    )
    if len(choices) == 1:
        return choices[0]
    if not choices:
        raise InputError(f"no column is left that could hold the {column.quantity.name}. Add one, or fill it in.")
    names = ", ".join(shown(free[index].text) for index in choices[:12])
    raise InputError(f"the {column.quantity.name} might be any of {names}. Name one with {column.prefix}column.")


def _date_and_clock(sheet: Sheet) -> tuple[int, int] | None:
    """The two columns, where a logger writes the date and the time of day apart."""
    kinds = {index: kind for index in range(len(sheet.headings)) if any(kind := _stamps(sheet, index))}
    if len(kinds) != 2 or sorted(has_date for has_date, _ in kinds.values()) != [False, True]:
        return None
    date, clock = sorted(kinds, key=lambda index: not kinds[index][0])
    return (date, clock) if all(":" not in cell or cell.endswith(" 00:00:00") for cell in sheet.sample(date)) else None


@functools.lru_cache(maxsize=4)  # the keys of a step often share one column of times
def _values(sheet: Sheet, index: int, column: Column) -> Floats:
    heading, quantity = sheet.headings[index], column.quantity
    if quantity.unit == "s" and any(_stamps(sheet, index)):
        cells = sheet.cells(index)
        if (pair := _date_and_clock(sheet)) and index in pair:
            dates, times = map(sheet.cells, pair)
            cells = [f"{a.removesuffix(' 00:00:00')} {b}".strip() for a, b in zip(dates, times, strict=True)]
        in_minutes = quantity.find_scale(column.unit or heading.unit or "s") == (60, 0)
        return clocks.elapsed(cells, sheet.lines, in_minutes or bool(re.search("(?<![h:])mm:ss", heading.text.lower())))
    factor, offset = _scale(sheet, index, column)
    with np.errstate(over="ignore"):
        return read_numbers(sheet, index) * factor + offset


def _scale(sheet: Sheet, index: int, column: Column) -> tuple[float, float]:
    heading, quantity = sheet.headings[index], column.quantity
    own = quantity.find_scale(heading.unit) if heading.unit else None
    stated = quantity.scale(column.unit) if column.unit else None
    if own and stated and not np.allclose(own, stated, rtol=1e-9, atol=0):
        raise InputError(
            f"column {shown(heading.text)} is in {heading.unit}, but {column.prefix}unit says {column.unit}. "
            "Correct one of them."
        )
    if heading.unit and not own and quantity.unit and (not stated or re.search(r"[\[(]", heading.text)):
        raise InputError(
            f"column {shown(heading.text)} seems to be in {heading.unit}, which is not a unit of {quantity.name}. "
            f"Correct the header, or name another column with {column.prefix}column."
        )
    if scale := own or stated or (None if quantity.unit else (1.0, 0.0)):
        return scale
    example = quantity.example.split('"')[1].partition(" ")[2]
    raise InputError(
        f"column {shown(heading.text)} has no known unit of {quantity.name}. "
        f'Put it in the header, like ({example}), or give {column.prefix}unit = "{example}".'
        + (' Dates that a spreadsheet saved as plain numbers are in "d".' if quantity.unit == "s" else "")
    )


def _matches(sheet: Sheet, index: int, value: Any) -> np.ndarray:
    if isinstance(value, str):
        matches = np.array([_folded(cell) == _folded(value) for cell in sheet.cells(index)], dtype=bool)
    else:
        matches = np.array([math.isclose(number, value, rel_tol=1e-9) for number in read_numbers(sheet, index)])
    if not matches.any():
        found = ", ".join(map(shown, list(dict.fromkeys(sheet.cells(index)))[:12]))
        raise InputError(
            f"no row has {shown(value)} in column {shown(sheet.headings[index].text)}, which holds {found}."
        )
    return matches
