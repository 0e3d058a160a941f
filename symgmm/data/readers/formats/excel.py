"""Excel workbooks: .xlsx through openpyxl, and .xls through xlrd."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

from symgmm.data.readers.base import Site, optional, reading
from symgmm.data.readers.cells.arrays import cell_text
from symgmm.data.readers.cells.numerals import Stored
from symgmm.data.readers.cells.text_column import TextColumn
from symgmm.data.readers.grids.grid import HEAD_ROWS, GridTable
from symgmm.data.readers.grids.layout import Record, Row, is_value
from symgmm.data.readers.quiet import quiet
from symgmm.data.spelling import Spelling
from symgmm.errors import DataError, alternatives, did_you_mean, listing

if TYPE_CHECKING:
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet
    from xlrd.sheet import Cell, Sheet


_COMPUTE_ON_OPENING = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
# A formula whose saved value is absent, empty or 0. Few files have one, and only those are read twice.
_MAYBE_UNSAVED = re.compile(rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f [^>]*/>)\s*(?!<(?:\w+:)?v>(?!0?<))")


class _Unsaved(Stored):
    """A formula that no spreadsheet has computed. It passes for a number while the table's layout is found."""

    formula: str


class _Sheet(NamedTuple):
    name: str
    visible: bool
    values: Callable[[], Iterable[Sequence[object]]]

    def rows(self) -> Iterator[Row]:
        for values in self.values():
            row = [value if isinstance(value, _Unsaved) else cell_text(value) for value in values]
            # Formatting can stretch a sheet far beyond its last value.
            while row and not row[-1]:
                row.pop()
            yield row


class SheetTable(GridTable):
    has_sheets = True

    def __init__(self, origin: str, rows: Sequence[Row], spelling: Spelling) -> None:
        self._rows = rows
        super().__init__(origin, spelling)

    def records(self, first: int = 1) -> Iterator[Record]:
        return ((line, self._rows[line - 1]) for line in range(first, len(self._rows) + 1))

    def load(self, sites: dict[int, Site]) -> Sequence[TextColumn]:
        columns = self.load_texts(sites)
        for column in columns:
            for row, cell in enumerate(column.texts):
                if isinstance(cell, _Unsaved):
                    advice = "open the workbook in a spreadsheet, let it recalculate, and save it again"
                    raise column.site.error(row, cell.formula, "a formula with no saved value", advice)
        return columns


def open_workbook(origin: str, raw: bytes, spelling: Spelling) -> SheetTable:
    """The sheet that the option `sheet` names, or else the first visible one that has data."""
    wanted = spelling.sheet
    with reading(origin, "an Excel workbook"), quiet():
        sheets = _xlsx_sheets(raw) if raw.startswith(b"PK") else _xls_sheets(raw, spelling.encoding)
        sheet = _first_with_data(sheets) if wanted is None else _chosen(sheets, wanted, origin)
        rows = list(sheet.rows())
        others = [other.name for other in sheets if wanted is None and other is not sheet and _has_data(other)]
    table = SheetTable(f"sheet `{sheet.name}` of {origin}" if len(sheets) > 1 else origin, rows, spelling)
    table.has_encoding = not raw.startswith(b"PK")
    if others:
        choices = alternatives(others, quote='"')
        table.note(f"{table.origin} is read; the option `sheet` can choose {choices}")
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
    advice = did_you_mean(text, names, '"') or "its sheets, counted from 1, are " + listing(names, 12, '"')
    raise DataError(f"no sheet `{wanted}` in {origin}", advice=advice)


def _xlsx_sheets(raw: bytes) -> list[_Sheet]:
    sheets = _worksheets(raw, data_only=True)
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        parts = (archive.read(name) for name in archive.namelist() if name.startswith("xl/worksheets/"))
        doubted = any((b"f>" in part or b"f " in part) and _MAYBE_UNSAVED.search(part) for part in parts)
        # XlsxWriter saves 0 for every formula, and asks the spreadsheet to compute them on opening.
        stale = doubted and _COMPUTE_ON_OPENING.search(archive.read("xl/workbook.xml")) is not None
    values = [partial(sheet.iter_rows, values_only=True) for sheet in sheets]
    if doubted:
        pairs = zip(sheets, _worksheets(raw, data_only=False), strict=True)
        values = [partial(_with_unsaved, saved, written, stale) for saved, written in pairs]
    return [_Sheet(sheet.title, sheet.sheet_state == "visible", own) for sheet, own in zip(sheets, values, strict=True)]


def _worksheets(raw: bytes, data_only: bool) -> list[ReadOnlyWorksheet]:
    load = optional("openpyxl", "an .xlsx workbook").load_workbook
    sheets = load(io.BytesIO(raw), read_only=True, data_only=data_only).worksheets
    for sheet in sheets:
        # Some programs record a wrong extent, which would cut rows off.
        sheet.reset_dimensions()
    return sheets


def _with_unsaved(saved: ReadOnlyWorksheet, written: ReadOnlyWorksheet, stale: bool) -> list[list[object]]:
    """The sheet's saved values, with `_Unsaved` for each formula that has none.

    `written` is the same sheet with its formulas. If the workbook is `stale` and every formula gives 0, none was
    computed. A formula whose value is empty text has the type `str`, and counts as saved.
    """
    rows = [list(zip(*pair, strict=True)) for pair in zip(saved.iter_rows(), written.iter_rows(), strict=True)]
    all_zero = stale and not any(cell.value for row in rows for cell, source in row if source.data_type == "f")

    def value(cell: ReadOnlyCell, source: ReadOnlyCell) -> object:
        if source.data_type != "f" or cell.data_type == "str" or not (cell.value is None or all_zero):
            return cell.value
        unsaved = _Unsaved("0")
        unsaved.formula = str(getattr(source.value, "text", source.value))
        return unsaved

    return [[value(*pair) for pair in row] for row in rows]


def _xls_sheets(raw: bytes, encoding: str | None) -> list[_Sheet]:
    xlrd = optional("xlrd", "an .xls workbook")
    book = xlrd.open_workbook(file_contents=raw, logfile=io.StringIO(), encoding_override=encoding)

    def value(cell: Cell) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def values(sheet: Sheet) -> Iterator[list[object]]:
        return (list(map(value, row)) for row in sheet.get_rows())

    return [_Sheet(sheet.name, not sheet.visibility, partial(values, sheet)) for sheet in book.sheets()]
