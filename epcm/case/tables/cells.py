"""A table file as rows of text, each with its line number."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path

from epcm.case import text
from epcm.errors import InputError

MAX_BYTES = 100_000_000
MAX_UNPACKED_BYTES = 400_000_000
MAX_ROWS = 1_100_000
MAX_COLUMNS = 1000
SAMPLE_ROWS = 300

type Row = tuple[int, list[str]]

_VALUE = re.compile(
    r"[+−-]?[.,]?\d[\d.,'’\s]*(?:[eE][+−-]?\d+)?"  # noqa: RUF001
    r"|\d[\d\s./:,TZ+-]*(?:[AaPp]\.?[Mm]\.?|UTC)?"
    r"|(?:\d{1,2}[ -])?[A-Za-z]{3,9}\.?[ -]\d{1,4}(?:,? \d{4})?,?(?: \d+:[\d:.]+(?: ?[AaPp][Mm])?)?(?<=\d\d|[AaPp][Mm])"
)
_MONTH = re.compile("jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)


def is_value(cell: str) -> bool:
    """Whether it looks like a number, a time or a date."""
    cell = cell.strip()
    return len(cell) < 50 and bool(_VALUE.fullmatch(cell)) and (not cell[0].isalpha() or bool(_MONTH.match(cell)))


def read_rows(path: Path) -> tuple[Iterator[Row], str]:
    """The rows that are not empty, and what parts their cells: nothing, in a workbook."""
    data = text.read_bytes(path, MAX_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or encrypted Excel file. Save it as .xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        return iter(_workbook_rows(data)), ""
    content = text.decode(data)
    if content.count("\n") > MAX_ROWS:
        raise InputError(f"the table has more than {MAX_ROWS} lines. Thin it out.")
    delimiter = _delimiter(content)
    return _text_rows(content, delimiter), delimiter


def _text_rows(content: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(content), delimiter=delimiter, skipinitialspace=True)
    previous = 0
    try:
        for cells in reader:
            line, previous = previous + 1, reader.line_num
            if previous > line and any(sum(map(is_value, rest.split(delimiter))) > 1 for rest in _spill(cells)):
                raise InputError(f"line {line} has a quote that is never closed, which swallows the rows below it.")
            if "".join(cells).strip():
                yield line, cells
    except csv.Error as error:
        raise InputError(f"line {previous + 1} cannot be split ({error}). Look for an open quote.") from None


def _spill(cells: list[str]) -> list[str]:
    """The second and later lines of quoted cells."""
    return [rest for cell in cells for rest in cell.split("\n")[1:]]


def _delimiter(content: str) -> str:
    """The first separator that parts most lines of figures. The comma comes late, since it may be a decimal mark."""
    if stated := re.match(r'"?sep=([,;|\t])', content):
        return stated[1]
    lines = [line for line in content[:200_000].split("\n") if re.search(r"\d", line)][:SAMPLE_ROWS]
    counts = {}
    for delimiter in "\t;|, ":
        rows = ([cell.strip(' "') for cell in line.split(delimiter)] for line in lines)
        counts[delimiter] = sum(sum(map(is_value, cells)) >= 2 for cells in rows)
    return next(delimiter for delimiter, count in counts.items() if count >= max(counts.values()) / 2)


def _workbook_rows(data: bytes) -> list[Row]:
    try:
        sheets = _sheets(data)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(f"this is not a readable .xlsx file ({type(error).__name__}). Save it again.") from None
    filled = [name for name, rows in sheets.items() if sum(sum(map(is_value, row)) >= 2 for _, row in rows) >= 2]
    if len(filled) > 1:
        raise InputError(f"several sheets hold figures ({', '.join(filled)}). Save the one you mean by itself.")
    return sheets[filled[0]] if filled else []


def _sheets(data: bytes) -> dict[str, list[Row]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"the workbook unpacks to more than {MAX_UNPACKED_BYTES / 1e6:g} MB. Save it as CSV.")
    sheets: dict[str, list[Row]] = {}
    with warnings.catch_warnings(action="ignore"):
        for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # some programs state them wrongly
            rows = sheets[sheet.title] = []
            for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
                if line > MAX_ROWS:
                    raise InputError(f"the sheet has more than {MAX_ROWS} rows. Thin it out.")
                if any(cells := [_as_text(value) for value in values[:MAX_COLUMNS]]):
                    rows.append((line, cells))
    return sheets


def _as_text(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, float):
        return f"{value:.16e}"  # never taken for a number with a thousands mark
    return "" if value is None else str(value).strip()
