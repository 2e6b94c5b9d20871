"""Cells as numbers, with a point or a comma for the decimal mark."""

import math
import re
from contextlib import suppress

import numpy as np

from epcm.arrays import Floats
from epcm.case.mistakes import shown
from epcm.case.tables.layout import Sheet
from epcm.errors import InputError

MISSING = {"", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"}

_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_PLAIN = re.compile(r"[+-]?(?:\d+([.,])?\d*|([.,])\d+)(?:[eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,\s'’])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")  # noqa: RUF001


def read_numbers(sheet: Sheet, column: int) -> Floats:
    """The column's values, with NaN where a cell is empty."""
    cells = sheet.cells(column)
    joined = "\n".join(cells)
    mark = _decimal_mark(sheet, cells, joined)
    if mark and {".": ",", ",": "."}[mark] not in joined and "_" not in joined:
        with suppress(ValueError):
            values = np.array(joined.replace(",", ".").split("\n"), dtype=np.float64)
            if len(values) == len(cells) and np.isfinite(values).all():
                return values
    return np.array([_number(cell, mark, line) for line, cell in zip(sheet.lines, cells, strict=True)])


def _decimal_mark(sheet: Sheet, cells: list[str], joined: str) -> str | None:
    """What the mark in 1.234 or 1,234 is, if the column or else the table shows it."""
    if "," not in joined and "." not in joined:
        return "."
    marks = _marks(cells[:: 1 + len(cells) // 2000])
    if not marks and sheet.delimiter:  # a workbook's true numbers say nothing of those typed as text
        marks = _marks([cell for column in range(len(sheet.headings)) for cell in sheet.sample(column)])
    if not marks and "," not in joined:
        evenly = all("." in cell for cell in cells if cell)  # thousands marks would be missing below 1000
        return "." if sheet.delimiter == "," or (evenly and sheet.delimiter != ";") else None
    return marks.pop() if len(marks) == 1 else None


def _marks(cells: list[str]) -> set[str]:
    marks = set()
    for cell in cells:
        if _EITHER.fullmatch(cell):
            continue
        if plain := _PLAIN.fullmatch(cell):
            marks.add(plain[1] or plain[2])
        elif grouped := _GROUPED.fullmatch(cell):
            marks.add(grouped[2] or {".": ",", ",": "."}.get(grouped[1], ""))
    return {mark for mark in marks if mark}


def _number(cell: str, mark: str | None, line: int) -> float:
    if cell.casefold() in MISSING:
        return math.nan
    text = cell.replace("−", "-").translate(_FULL_WIDTH)
    if either := _EITHER.fullmatch(text):
        whole, decimal = text.replace(either[1], ""), text.replace(",", ".")
        if mark is None:
            raise InputError(
                f"line {line}: {shown(cell)} might be {whole} or {decimal}. "
                "Save the table without thousands marks, with more or fewer than three decimals."
            )
        return float(decimal if either[1] == mark else whole)
    if grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    if not _PLAIN.fullmatch(text) or not math.isfinite(number := float(text.replace(",", "."))):
        raise InputError(f"line {line}: {shown(cell)} is not a finite number. Put units in the header, remarks apart.")
    return number
