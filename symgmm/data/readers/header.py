"""Which row of a grid is the header, below any title, and whether another table starts further down."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import islice

from symgmm.data.readers.layout import Record, Row, Shape, filled, first_cell, is_blank, is_name, is_value, is_word
from symgmm.data.readers.margins import REMARK, is_numbering, is_unit
from symgmm.data.readers.numerals import is_missing, trim

_TITLE_ROWS, _GAPS = 12, 4
# Fewer rows of numbers above a table are more often facts about it than a table of their own.
_LEAST_ROWS = 3


def find_table(head: Sequence[Record]) -> tuple[Shape, Sequence[Record]]:
    """The shape of the first table among a grid's first filled rows, and its records from the header on."""
    rows: list[Row] = []
    indices: list[int] = []
    due = head[0][0]
    for index, (line, row) in enumerate(head):
        # A jump in the numbering stands for blank rows, unless a cell has several lines.
        for own in ([], row) if line > due else (row,):
            rows.append(own)
            indices.append(index)
        due = line + 1 + "".join(row).count("\n")
    end = _end_of_first_table(rows)
    shape = Shape.of(rows[:end])
    return shape, head[indices[_find_header(rows[:end], shape)] : indices[end - 1] + 1]


def _end_of_first_table(rows: Sequence[Row]) -> int:
    valued = [any(map(is_value, filled(row))) for row in rows]
    ends = (k for k in range(_LEAST_ROWS, len(rows)) if all(valued[k - _LEAST_ROWS : k]) and not valued[k])
    first = next(ends, len(rows))
    # Summaries may stand apart from their table, and above the next.
    for end in islice((k for k in range(first, len(rows)) if valued[k - 1] and not valued[k]), _GAPS):
        shape = Shape.of(rows[:end])
        top = _find_header(rows[:end], shape)
        named_facts = len(shape.used) == 2 and min(shape.used) not in shape.valued and end - top < _TITLE_ROWS
        if named_facts and len(Shape.of(rows).used) > 2:
            continue
        if _tally(rows[top], shape)[0] and starts_table(rows[end:], shape, rows[top]):
            return end
    # Long notes below a short table would outvote it.
    return len(rows) - valued[::-1].index(True) if first < len(rows) else len(rows)


def starts_table(rows: Iterable[Row], shape: Shape, header: Row) -> bool:
    """Whether these rows are a blank row or a title, then another header, then values."""
    blank = titled = headed = False
    for row in islice(rows, _TITLE_ROWS):
        cells = filled(row)
        if not cells:
            blank = True
        elif (blank or titled) and cells == filled(header):
            headed = True
        elif shape.has_values(row) and not all(map(is_name, cells)):
            return headed
        elif (blank or titled) and _has_names(row, shape, 1 if titled else 2):
            headed = True
        elif headed or all(map(is_name, cells)) or len(cells) == 1:
            titled = titled or not any(map(is_missing, cells))
        else:
            return headed
    return False


def _has_names(row: Row, shape: Shape, least: int) -> bool:
    cells = filled(row)
    distinct = len(set(cells)) == len(cells) > 1 or (len(cells) == 1 and first_cell(row)[0] > 0)
    return distinct and all(map(is_name, cells)) and _tally(row, shape)[0] >= least and not REMARK.match(cells[0])


def _tally(row: Row, shape: Shape) -> tuple[int, int]:
    """How many names, and how many values or missing marks, stand where values belong."""
    cells = shape.in_valued(row)
    names = sum(is_name(cell) and not is_missing(cell) for cell in cells) if _is_wordy(row) else 0
    return names, len(cells) - names


def _is_wordy(row: Row) -> bool:
    cells = filled(row)
    return any(map(is_word, cells)) or (all(map(is_name, cells)) and len(set(cells)) == len(cells))


def _find_header(rows: Sequence[Row], shape: Shape) -> int:
    candidates = [k for k, row in enumerate(rows) if not is_blank(row)]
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
    if not _tally(rows[best], shape)[0]:
        # The first wide row is data, so the header is one that looked like a remark, or has few names.
        above = [k for k in candidates if k < best and _tally(rows[k], shape)[0]]
        return above[-1] if above else best
    return best


def _is_caption(rows: Sequence[Row], k: int, shape: Shape) -> bool:
    """A line such as `Updated, 2020` is unlike the table's rows or set apart from them, and above a row of names."""
    following = next((row for row in rows[k + 1 : k + 4] if not is_blank(row)), None)
    if following is None or _tally(following, shape)[1] or not _names_all(following, shape):
        return False
    apart = is_blank(rows[k + 1]) and is_word(first_cell(rows[k])[1])
    return apart or not len(shape.used) <= len(rows[k]) <= shape.width or 2 * len(filled(rows[k])) <= len(shape.used)


def _names_all(row: Row, shape: Shape) -> bool:
    """Whether a row has a cell for each column. That for row names may be empty, or left out."""
    cells = {position for position, cell in enumerate(row) if trim(cell)}
    return shape.used - cells <= {min(shape.used)} or len(row) == len(cells) == shape.width - 1 > 1


def _outranks(rows: Sequence[Row], later: int, earlier: int, shape: Shape) -> bool:
    """Of two rows of words the first is the header, unless it stands apart or looks less like one."""
    new, old = rows[later], rows[earlier]
    if 2 * sum(map(is_unit, filled(new))) > len(filled(new)) and _names_all(old, shape):
        return False
    apart = any(map(is_blank, rows[earlier:later]))
    return _flaws(new, shape) < _flaws(old, shape) or (apart and _names_all(new, shape) >= _names_all(old, shape))


def _flaws(row: Row, shape: Shape) -> tuple[float, ...]:
    """What speaks against a row as the header, the weightiest first."""
    cells = filled(row)
    unnamed = 0 if _names_all(row, shape) else len(shape.used) - len(cells) + 0.5
    overlong = len(cells) > shape.width + 1
    # Prose has a space after each comma.
    sentence = len(cells) > 1 and all(cell.startswith(" ") for cell in row[1:] if cell)
    spaces = sum(" " in cell for cell in cells) / len(cells)
    return max(unnamed, 0), overlong, sentence, _tally(row, shape)[1], len(cells) < len(shape.used), spaces
