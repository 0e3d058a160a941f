"""Rows in and around a table that are not observations: units of measure, column numbers, summaries and footnotes."""

from __future__ import annotations

import re
from enum import Enum, auto

from symgmm.data.readers.cells.numerals import trim
from symgmm.data.readers.grids.layout import YEAR, Row, Shape, filled, first_cell, is_value, is_word
from symgmm.data.spelling import SPREADSHEET_ERROR


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.IGNORECASE)


REMARK = _words(r"#(?!n/?[avdb]|null)|//|.*:$")
_FOOTNOTE = _words(r"(data )?(sources?|notes?|quelle|fuente)\b ?[:.]|[*©]|# |copyright |\(\d+ rows|```")
_BRACKETED = re.compile(r"\([^0-9]*\)|\[.*\]|\(.*[A-Za-z=].*\)|[-–—=]+")
_UNIT = _words(
    r"^(?:in|en|per|as) \S|= ?100\b|^\W*1?[,. ']?000'?s\b|^[%‰$€£¥]+(?: |$|[a-z])|[a-z] ?[%‰]"
    r"|^(?:usd|eur|gbp|jpy|chf)\b"
    r"|\b(?:per ?cent(?:age)?|prozent|thousands?|[mb]illions?|trillions?|mio|mrd|tsd|dollars|euros|persons|index)\b"
)
_MULTIPLE = re.compile(r"1(?:00+|(?:[,. ']000)+)")
_COLUMN_NUMBER = re.compile(r"\((\d{1,4})\)(?: ?=.*)?|\[(\d{1,4})\](?: ?=.*)?|-?(\d{1,4})")
_SUMMARY = (
    r"(?:grand |sub-? ?)?total(?:s|e)?|sum(?:me|ma)?|(?:ins)?gesamt|means?|averages?|avg\.?|median|mittelwert|moyenne"
    r"|promedio|durchschnitt|st(?:andar)?d?\.? ?dev(?:iation)?\.?|variance|(?:min|max)imum|observations"
)
_IS_SUMMARY, _HAS_SUMMARY = _words(rf"(?:{_SUMMARY}) ?:?"), _words(rf"\b(?:{_SUMMARY})\b")
TOTAL = _words(r"\b(?:sub)?total\b")
_SPAN_OF_YEARS = _words(rf"({YEAR}) ?(?:[-–]|to) ?({YEAR})")
# These also name a state, a region or a person.
_SHORT_SUMMARY = _words(r"n|s\.?[de]\.?|std\.?|var\.?|min\.?|max\.?|obs\.?|count|all|range|p[0-9]{1,2}")
_PERCENTILE = re.compile("[0-9]{1,2}%")
_UNKNOWN = _words(r"unknown|missing|refused|not? .*|d\.?k\.?|n\.?[dk]\.?|tb[ad]|\?+")


class Label(Enum):
    """What the first cell of a row says of it."""

    NONE = auto()
    # `Mean` where the other rows have a number, or `Transform:`.
    SUMMARY = auto()
    # `Mean` among names, or any word among years: no observation if it is the only one, at an end of the table.
    ODD = auto()
    # `SD` or `N`: a summary if others stand beside it.
    SHORT = auto()
    # `2021p` among years, `OECD total` among names, or a date or a name that is left out.
    DOUBTFUL = auto()


def label_of(row: Row, shape: Shape) -> Label:
    if len(shape.used) < 2:
        return Label.NONE
    position, text = first_cell(row)
    if any(_IS_SUMMARY.fullmatch(cell) for cell in shape.value_cells(row)):
        return Label.SUMMARY
    if shape.date_column is not None and is_word(time := trim("".join(row[shape.date_column :][:1]))):
        return _among_dates(time, position == shape.date_column)
    if position in shape.value_columns and is_word(text):
        if text.endswith(":") or _HAS_SUMMARY.search(text):
            return Label.SUMMARY
        if len(text) > 1 and _SHORT_SUMMARY.fullmatch(text):
            return Label.ODD
    if _IS_SUMMARY.fullmatch(text):
        return Label.ODD
    if _SHORT_SUMMARY.fullmatch(text) or (position not in shape.value_columns and _PERCENTILE.fullmatch(text)):
        return Label.SHORT
    doubtful = TOTAL.search(text) or shape.has_years(row) or (shape.is_unlabelled(row) and is_value(text))
    return Label.DOUBTFUL if doubtful else Label.NONE


def _among_dates(word: str, starts_row: bool) -> Label:
    """The label of a row that has this word in the column of dates."""
    span = _SPAN_OF_YEARS.fullmatch(word)
    if word.endswith(":") or _HAS_SUMMARY.search(word) or _SHORT_SUMMARY.fullmatch(word):
        return Label.SUMMARY
    # 2000-2001 is a school year, and 2000-2009 a decade's average.
    if span and int(span[2]) > int(span[1]) + 1:
        return Label.SUMMARY
    if not starts_row or _UNKNOWN.fullmatch(word) or SPREADSHEET_ERROR.fullmatch(word):
        return Label.NONE
    return Label.DOUBTFUL if re.search("[0-9]", word) else Label.ODD


def is_measurement_unit(cell: str) -> bool:
    return not is_value(cell) and bool(_BRACKETED.fullmatch(cell) or _UNIT.search(cell))


def is_row_of_units(row: Row, shape: Shape) -> bool:
    """Whether a row gives the columns' units of measure.

    It has words where values belong, and no value but a multiple such as 1000. A lone word must read as a unit.
    """
    cells = filled(row)
    if all(map(_BRACKETED.fullmatch, cells)):
        return True
    words = list(filter(is_word, shape.value_cells(row)))
    values = list(filter(is_value, cells))
    unlabelled = shape.is_unlabelled(row)
    if unlabelled and (any(map(is_measurement_unit, words)) or shape.has_years(row)):
        return True
    if not all(map(_MULTIPLE.fullmatch, values)):
        return False
    return (
        any(map(is_measurement_unit, words))
        or (len(words) > 1 and not values)
        or (unlabelled and bool(words or values))
    )


def is_numbering(row: Row, shape: Shape) -> bool:
    """Whether a row numbers the columns, as `(1),(2),(3)` does.

    Without brackets, such a run is data unless the row lacks its date or its name.
    """
    cells = filled(row)
    found = [_COLUMN_NUMBER.fullmatch(cell) for cell in cells]
    while found and not found[0] and len(cells[-len(found)].strip("()[]")) == 1:
        del found[0]  # Columns of names often have letters.
    numbers = [int(next(filter(None, match.groups()))) for match in found if match]
    if not numbers or numbers != list(range(numbers[0], numbers[0] + len(found))):
        return False
    unlabelled = shape.is_unlabelled(row)
    from_one = numbers[0] <= len(row) - len(found) + 1
    if any(match and match[3] for match in found):
        return len(numbers) > 1 and from_one and (unlabelled or shape.date_column is not None)
    if len(numbers) == 1:
        return numbers == [1] and len(shape.value_columns) - (shape.date_column is not None) == 1
    return from_one or unlabelled or len(numbers) > 2


def is_note(row: Row) -> bool:
    """Whether a row starts as a footnote does. A name may start with a star too, so a star needs more evidence."""
    cells = filled(row)
    return bool(_FOOTNOTE.match(cells[0])) and (cells[0][0] != "*" or len(cells) == 1 or cells[0].count(" ") > 2)


def is_footnote(row: Row, shape: Shape, after_blank: bool) -> bool:
    """Whether a row at the foot of a table is a note. A word or two is not: it may stand for a number."""
    position, text = first_cell(row)
    if text and is_note(row):
        return ":" in text or not shape.has_values(row)
    alone = len(filled(row)) == 1 and len(shape.used) > 1 and position == 0
    return text.count(" ") > 1 and (after_blank or alone or position > min(shape.used)) and not shape.has_values(row)


def is_heading(row: Row, shape: Shape) -> bool:
    """Whether a row is text between observations: a comment, or words alone in the column of dates."""
    position, text = first_cell(row)
    alone = position == shape.date_column and len(filled(row)) == 1 and len(shape.used) > 1
    return bool(text) and (alone or is_note(row)) and not shape.has_values(row)
