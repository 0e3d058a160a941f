"""Excel workbooks: .xlsx through openpyxl, and .xls through xlrd."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from symgmm.data.readers.arrays import cell_text
from symgmm.data.readers.base import Spelling, optional, reading
from symgmm.data.readers.grid import HEAD_ROWS, GridTable, Record
from symgmm.data.readers.layout import Row, is_value
from symgmm.errors import DataError, listing, suggestion


class _Sheet(NamedTuple):
    name: str
    visible: bool
    values: Callable[[], Iterable[Sequence[Any]]]

    def rows(self) -> Iterator[Row]:
        for values in self.values():
            row = list(map(cell_text, values))
            # Formatting can stretch a sheet far beyond its last value.
            while row and not row[-1]:
                row.pop()
            yield row


class SheetTable(GridTable):
    has_sheets = True

    def __init__(self, origin: str, rows: Sequence[Row], spelling: Spelling) -> None:
        self._rows = rows
        super().__init__(origin, spelling)

    def records(self) -> Iterator[Record]:
        return enumerate(self._rows, 1)

    def fit(self, line: int, row: Row) -> Row:
        return [*row, *[""] * (len(self.header) - len(row))]


def open_workbook(origin: str, raw: bytes, wanted: str | int | None, spelling: Spelling) -> SheetTable:
    with reading(origin, "an Excel workbook"), warnings.catch_warnings(action="ignore"):
        sheets = _xlsx_sheets(raw) if raw.startswith(b"PK") else _xls_sheets(raw)
        sheet = _first_with_data(sheets) if wanted is None else _chosen(sheets, wanted, origin)
        rows = list(sheet.rows())
        others = [other.name for other in sheets if wanted is None and other is not sheet and _has_data(other)]
    table = SheetTable(f"sheet `{sheet.name}` of {origin}" if len(sheets) > 1 else origin, rows, spelling)
    if others:
        table.note(f"{table.origin} is read; the option `sheet` can choose {listing(others).replace(' and ', ' or ')}")
    return table


def _has_data(sheet: _Sheet) -> bool:
    return sheet.visible and sum(any(map(is_value, row)) for row in islice(sheet.rows(), HEAD_ROWS)) > 1


def _first_with_data(sheets: Sequence[_Sheet]) -> _Sheet:
    return sheets[0] if len(sheets) == 1 else next(filter(_has_data, sheets), sheets[0])


def _chosen(sheets: Sequence[_Sheet], wanted: str | int, origin: str) -> _Sheet:
    """A name goes before a position, since sheets are often named by year."""
    text = str(wanted).strip().casefold()
    by_position = {str(position): sheet for position, sheet in enumerate(sheets, 1)}
    if sheet := (by_position | {sheet.name.strip().casefold(): sheet for sheet in sheets}).get(text):
        return sheet
    names = [sheet.name for sheet in sheets]
    advice = suggestion(text, names) or f"; its sheets, counted from 1, are {listing(names, 12)}"
    raise DataError(f"no sheet `{wanted}` in {origin}{advice}")


def _xlsx_sheets(raw: bytes) -> list[_Sheet]:
    book = optional("openpyxl", "an .xlsx workbook").load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    for sheet in book.worksheets:
        # Some programs record a wrong extent, which would cut rows off.
        sheet.reset_dimensions()
    return [
        _Sheet(sheet.title, sheet.sheet_state == "visible", partial(sheet.iter_rows, values_only=True))
        for sheet in book.worksheets
    ]


def _xls_sheets(raw: bytes) -> list[_Sheet]:
    xlrd = optional("xlrd", "an .xls workbook")
    book = xlrd.open_workbook(file_contents=raw, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def values(sheet: Any) -> Iterator[list[Any]]:
        return (list(map(value, row)) for row in sheet.get_rows())

    return [_Sheet(sheet.name, not sheet.visibility, partial(values, sheet)) for sheet in book.sheets()]
