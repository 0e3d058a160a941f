"""Which row of a grid is the header, below any title, and whether another table starts further down."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

from symgmm.data.readers.cells.numerals import is_missing, trim
from symgmm.data.readers.grids.layout import (
    Record,
    Row,
    Shape,
    filled,
    first_cell,
    is_blank,
    is_name,
    is_value,
    is_word,
)
from symgmm.data.readers.grids.margins import REMARK, is_measurement_unit, is_note, is_numbering

# The most rows that a title and a header take.
_TITLE_ROWS = 12
# How many breaks in the rows of values are tried as the end of the first table.
_GAPS = 4
# Fewer rows of numbers above a table are more often facts about it than a table of their own.
_LEAST_ROWS = 3


class _CellCounts(NamedTuple):
    """Of a row's cells in the columns of values, how many are names, and how many are values or missing marks."""

    names: int
    values: int


class _Flaws(NamedTuple):
    """What speaks against a row as the header. Rows are compared by these in order, so the weightiest is first."""

    unnamed_columns: float
    too_long: bool
    is_sentence: bool
    values: int
    has_empty_cell: bool
    lacks_years: bool
    share_with_spaces: float


def find_table(head: Sequence[Record]) -> tuple[Shape, slice]:
    """The shape of the first table in a grid's first filled rows, and where it lies, from its header on."""
    rows: list[Row] = []
    indices: list[int] = []
    next_line = head[0][0]
    for index, (line, row) in enumerate(head):
        # A jump in the numbering stands for blank rows, unless a cell has several lines.
        if line > next_line:
            rows.append([])
            indices.append(index)
        rows.append(row)
        indices.append(index)
        next_line = line + 1 + "".join(row).count("\n")
    end = _end_of_first_table(rows)
    shape = Shape.of(rows[:end])
    return shape, slice(indices[_find_header(rows[:end], shape)], indices[end - 1] + 1)


def _end_of_first_table(rows: Sequence[Row]) -> int:
    """Where a second table or the notes below the first begin, or else the number of rows."""
    has_value = [any(map(is_value, filled(row))) for row in rows]
    ends = (k for k in range(_LEAST_ROWS, len(rows)) if all(has_value[k - _LEAST_ROWS : k]) and not has_value[k])
    first = next(ends, len(rows))
    # Summaries may stand apart from their table, and above the next.
    for end in islice((k for k in range(first, len(rows)) if has_value[k - 1] and not has_value[k]), _GAPS):
        shape = Shape.of(rows[:end])
        top = _find_header(rows[:end], shape)
        named_facts = len(shape.used) == 2 and min(shape.used) not in shape.value_columns and end - top < _TITLE_ROWS
        if named_facts and len(Shape.of(rows).used) > 2:
            continue
        if _tally(rows[top], shape).names and starts_table(rows[end:], shape, rows[top]):
            return end
    # Long notes below a short table would outvote it.
    return len(rows) - has_value[::-1].index(True) if first < len(rows) else len(rows)


def starts_table(rows: Iterable[Row], shape: Shape, header: Row) -> bool:
    """Whether these rows are a blank row or a title, then another header, then values."""
    blank = titled = headed = False
    for row in islice(rows, _TITLE_ROWS):
        if is_blank(row):
            blank = True
        elif (blank or titled) and not headed and _is_another_header(row, shape, header, titled):
            headed = True
        elif shape.has_values(row):
            return headed
        elif len(filled(row)) == 1 or _is_sentence(row) or len(row) != len(header):
            titled = True
        elif not (blank or headed):
            return False
    return False


def _is_another_header(row: Row, shape: Shape, header: Row, titled: bool) -> bool:
    """Whether a row heads a second table. `titled` says that a title stands above it.

    One word where a value belongs is more often a code for a missing value, so it needs further evidence.
    """
    cells = filled(row)
    if cells == filled(header) or (shape.has_years(row) and shape.has_years(header)):
        return True
    if len(set(cells)) < len(cells) or not all(map(is_name, cells)) or REMARK.match(cells[0]) or is_note(row):
        return False
    names = _tally(row, shape).names
    # A code stands in a row that is otherwise like the others.
    unlike = trim(row[0]) in ("", trim(header[0])) or len(row) != shape.width
    return names > 1 or (names == 1 and titled and unlike and (len(cells) > 1 or not trim(row[0])))


def _tally(row: Row, shape: Shape) -> _CellCounts:
    """Rising years count as names, since a table may have a column for each year."""
    cells = shape.value_cells(row)
    if shape.has_years(row) and cells == sorted(set(cells)):
        return _CellCounts(len(cells), 0)
    names = sum(is_name(cell) and not is_missing(cell) for cell in cells) if _is_wordy(row) else 0
    return _CellCounts(names, len(cells) - names)


def _is_wordy(row: Row) -> bool:
    cells = filled(row)
    return any(map(is_word, cells)) or (all(map(is_name, cells)) and len(set(cells)) == len(cells))


def _below_facts(rows: Sequence[Row], shape: Shape) -> int:
    """The first row that can be the header, below a list of facts such as `Start date, 1/1/2020`.

    The list ends at the last full row of names that follows an empty row.
    """
    start = 0
    names_above = False
    for k, row in enumerate(rows):
        if is_blank(row) or not shape.value_columns:
            continue
        names, values = _tally(row, shape)
        cells = filled(row)
        is_data = values and not names and (names_above or _names_all(row, shape)) and not cells[0].endswith(":")
        if is_data and not _is_caption(rows, k, shape):
            break
        names_above = (
            not values and _names_all(row, shape) and len(set(cells)) == len(cells) and not _is_mostly_units(row)
        )
        if names_above and k and is_blank(rows[k - 1]) and len(cells) <= shape.width + 1:
            start = k
    return start


def _is_mostly_units(row: Row) -> bool:
    return 2 * sum(map(is_measurement_unit, filled(row))) > len(filled(row))


def _find_header(rows: Sequence[Row], shape: Shape) -> int:
    """The index of the header: the best of the wide rows of names that stand above the first row of values."""
    candidates = [k for k in range(_below_facts(rows, shape), len(rows)) if not is_blank(rows[k])]
    best = None
    for k in candidates:
        text = first_cell(rows[k])[1]
        if best is None:
            best = k if shape.spans(rows[k]) and not REMARK.match(text) and not is_numbering(rows[k], shape) else None
            continue
        names, values = _tally(rows[k], shape)
        if text.endswith(":"):
            continue
        if values >= max(names, 1) and not _is_caption(rows, k, shape):
            break
        if shape.spans(rows[k]) and names > values and _outranks(rows, k, best, shape):
            best = k
    if best is None:
        return candidates[0]
    if not _tally(rows[best], shape).names:
        # The first wide row is data, so the header is one that looked like a remark, or has few names.
        above = [k for k in candidates if k < best and _tally(rows[k], shape).names]
        return above[-1] if above else best
    return best


def _is_caption(rows: Sequence[Row], k: int, shape: Shape) -> bool:
    """Whether row k is a caption with a value, such as `Updated, 2020`, and not the first observation.

    A caption stands above a row of names, and is unlike the table's rows or set apart from them.
    """
    following = next((row for row in rows[k + 1 : k + 4] if not is_blank(row)), None)
    if following is None or _tally(following, shape).values or not _names_all(following, shape):
        return False
    apart = is_blank(rows[k + 1]) and is_word(first_cell(rows[k])[1])
    return apart or not len(shape.used) <= len(rows[k]) <= shape.width or 2 * len(filled(rows[k])) <= len(shape.used)


def _names_all(row: Row, shape: Shape) -> bool:
    """Whether a row has a cell for each column. That for row names may be empty, or left out."""
    cells = {position for position, cell in enumerate(row) if trim(cell)}
    return shape.used - cells <= {min(shape.used)} or len(row) == len(cells) == shape.width - 1 > 1


def _outranks(rows: Sequence[Row], later: int, earlier: int, shape: Shape) -> bool:
    """Whether the later row of words is the header. It is if it has fewer flaws, or an empty row is between them."""
    new, old = rows[later], rows[earlier]
    if _is_mostly_units(new) and _names_all(old, shape):
        return False
    apart = any(map(is_blank, rows[earlier:later])) and len(set(filled(new))) == len(filled(new))
    return _flaws(new, shape) < _flaws(old, shape) or (apart and _names_all(new, shape) >= _names_all(old, shape))


def _flaws(row: Row, shape: Shape) -> _Flaws:
    cells = filled(row)
    # The half puts a row that has enough cells, but in the wrong places, behind one that names every column.
    unnamed = 0 if _names_all(row, shape) else len(shape.used) - len(cells) + 0.5
    return _Flaws(
        unnamed_columns=max(unnamed, 0),
        too_long=len(cells) > shape.width + 1,
        is_sentence=_is_sentence(row),
        values=_tally(row, shape).values,
        has_empty_cell=len(cells) < len(shape.used),
        lacks_years=not shape.has_years(row),
        share_with_spaces=sum(" " in cell for cell in cells) / len(cells),
    )


def _is_sentence(row: Row) -> bool:
    """Whether a row is prose that was cut at its commas, so that each later cell starts with a space."""
    return len(filled(row)) > 1 and all(cell.startswith(" ") for cell in row[1:] if cell)
