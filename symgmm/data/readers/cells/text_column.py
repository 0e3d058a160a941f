"""A column of text, read as numbers, categories or times when a model asks."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from functools import cached_property
from itertools import compress

import numpy as np

from symgmm.arrays import Floats, Integers, Mask
from symgmm.data.calendar import UnevenTimes
from symgmm.data.readers.base import BadCell, Site, SpeltColumn, excerpt, fold
from symgmm.data.readers.cells.columns import LogicalLevels, NumberColumn, number_label, uneven_times_error
from symgmm.data.readers.cells.dates import count_times, is_time
from symgmm.data.readers.cells.numerals import (
    EITHER_WAY,
    LOGICAL,
    MISSING_TEXT,
    Stored,
    canonical,
    is_missing,
    is_number,
    is_plain,
    plain_numbers,
    trim,
)
from symgmm.data.spelling import SPREADSHEET_ERROR, Spelling
from symgmm.data.table import Categories, Periods
from symgmm.errors import DataError, as_typed, code, listing

ZERO_PADDED = re.compile(r"0[0-9]+")
# Identifiers such as the CUSIP 12345E10 are not powers of ten. Programs write a sign there, as in 1e+05.
FALSE_EXPONENT = re.compile(r"[0-9]+[eE][0-9]+")


# The first cells suffice to tell a column of dates from one of numbers.
_JUDGED_TIMES = 50
# A longer word is more likely a remark than a code to declare in the option `missing`.
_LONGEST_CODE = 20
# A whole number with more digits is labelled as a float, so that 1e9999 is not written out.
_MOST_LABEL_DIGITS = 60


class TextColumn(SpeltColumn):
    """Row k holds `texts[codes[k]]`, or nothing for a code of -1. Without codes, `texts` has one entry a row.

    `typed` says that the source has its own missing value, so that "NA" can be a category. With `ranked`, the levels
    keep the order of `texts`.
    """

    def __init__(
        self, site: Site, texts: Sequence[str], codes: Integers | None = None, typed: bool = False, ranked: bool = False
    ) -> None:
        self.site, self.texts, self.codes, self.typed, self.ranked = site, texts, codes, typed, ranked
        self.size = len(texts if codes is None else codes)

    @cached_property
    def _distinct(self) -> tuple[list[str], Integers]:
        """The trimmed texts that occur, and each row's index among them. Those of the option `missing` are empty."""
        texts, codes = self.texts, self.codes
        if codes is not None:
            # One extra entry at the end takes the code -1.
            used = np.zeros(len(texts) + 1, bool)
            used[codes] = True
            texts = list(compress([*texts, ""], used.tolist()))
        spelling = self.site.table.spelling
        # The position in the result of each trimmed text, and of each text as it is stored.
        index: dict[str, int] = {}
        place: dict[str, int] = {}
        for text in dict.fromkeys(texts):
            cell = text if isinstance(text, Stored) else trim(text)
            place[text] = index.setdefault(
                "" if spelling.missing and _is_missing_code(cell, spelling) else cell, len(index)
            )
        merged = np.fromiter(map(place.__getitem__, texts), np.intp, len(texts))
        return list(index), merged if codes is None or not len(codes) else merged[np.cumsum(used) - 1][codes]

    @contextmanager
    def _citing_rows(self) -> Iterator[None]:
        """Turn BadCell into a DataError that cites the first row with its text, and UnevenTimes into one too."""
        try:
            yield
        except BadCell as fault:
            texts, codes = self._distinct
            row = int(np.argmax(codes == texts.index(fault.text)))
            raise self.site.error(row, fault.text, fault.reason, fault.advice) from None
        except UnevenTimes:
            raise uneven_times_error(self.site) from None

    def numbers_and_words(self) -> tuple[Floats, Mask | None]:
        spelling = self.site.table.spelling
        words = None
        values = plain_numbers(self.texts, spelling.decimal)
        if values is None:
            values, words = self._read_cells
        elif self.codes is not None:
            values = np.append(values, np.nan)[self.codes]
        if spelling.missing:
            values = np.where(np.isin(values, spelling.missing_numbers), np.nan, values)
        return values, words

    @cached_property
    def _read_cells(self) -> tuple[Floats, Mask | None]:
        """The numbers and the rows with words, for a column that is not all plain numbers."""
        texts, codes = self._distinct
        # A few letter codes need not send a million plain numbers the slow way.
        words = {text for text in texts if not is_plain(text) and _is_word(text)}
        values = plain_numbers(["" if text in words else text for text in texts], self.site.table.spelling.decimal)
        is_a_word = np.array([text in words for text in texts], bool)[codes] if words else None
        if values is None:
            with self._citing_rows():
                # In the order of the rows, so that a message cites the first fault.
                firsts = np.unique(codes, return_index=True)[1]
                plain = canonical([texts[k] for k in np.argsort(firsts).tolist()], self.site)
            values = np.array([float(plain.get(text, "nan")) for text in texts])
        if is_a_word is not None and np.isnan(values).all():
            raise self.not_a_number(int(is_a_word.argmax()))
        return values[codes], is_a_word

    def not_a_number(self, row: int) -> DataError:
        text = self.cell(row)
        if text == self.site.name:
            return self.site.error(row, text, "where the header seems to be repeated", "remove that row")
        is_short = excerpt(text, _LONGEST_CODE) == text and not {'"', "`"} & set(text)
        missing = f", or {self.site.table.spelling.declaring([text])}" if is_short else ""
        factor = code(f"factor({as_typed(self.site.name)})")
        advice = f'correct the cell{missing}; for categories, write {factor} or compare with "text"'
        return self.site.error(row, text, "which is not a number", advice)

    def categories(self) -> Categories:
        texts, codes = self._distinct
        present = [text for text in texts if not is_missing(text)]
        if errors := [text for text in present if text[0] in "#E" and SPREADSHEET_ERROR.fullmatch(text)]:
            self.site.note(f"has {listing(errors)}, a spreadsheet's error, which is read as missing and is no category")
            present = [text for text in present if text not in errors]
        logical = all(text.casefold() in LOGICAL for text in present)
        labels = self._numeric_labels() if present and (logical or all(map(is_number, present))) else None
        if labels is None:
            labels = self._word_labels([text for text in texts if text not in errors])
        if self.ranked:
            labels = {text: labels[text] for text in texts if text in labels}
        position = {label: k for k, label in enumerate(dict.fromkeys(labels.values()))}
        recode = np.array([position[labels[text]] if text in labels else -1 for text in texts], np.intp)
        return Categories(recode[codes], LogicalLevels(position) if logical else list(position))

    def _numeric_labels(self) -> dict[str, str] | None:
        """The label of each text, in the order of their values, or None if the texts are not to be read as numbers.

        Exact arithmetic keeps long identifiers apart.
        """
        texts = self._distinct[0]
        if any(map(FALSE_EXPONENT.fullmatch, texts)):
            return None
        try:
            plain = canonical(texts, self.site)
        except BadCell:
            return None
        codes = self.site.table.spelling.missing_numbers
        values = {text: Decimal(own) for text, own in plain.items() if own != "nan" and float(own) not in codes}
        ordered = sorted(values, key=lambda text: (values[text], text))
        return {text: text if ZERO_PADDED.fullmatch(text) else _label(values[text]) for text in ordered}

    def _word_labels(self, texts: Sequence[str]) -> dict[str, str]:
        labels = {text: unicodedata.normalize("NFC", text) for text in texts if self.typed or text not in MISSING_TEXT}
        words = sorted(filter(None, labels), key=labels.__getitem__)
        self._note_similar_labels([labels[word] for word in words if not word[-1].isdigit() or not is_plain(word)])
        if not self.typed and "NA" in texts and words and all(len(word) == 2 and word.isupper() for word in words):
            self.site.note("has `NA` among two-letter codes, and it is read as missing; respell it if it is a code")
        if words and all(map(is_time, words)):
            try:
                counts = count_times(words, self.site.table.spelling.dates, lambda _: None).counts
                words = [words[k] for k in np.argsort(counts, kind="stable")]
            except (BadCell, UnevenTimes):
                pass  # Such dates still make categories, in the order of their spelling.
        return {word: labels[word] for word in words}

    def _note_similar_labels(self, labels: Sequence[str]) -> None:
        seen: dict[str, str] = {}
        for label in labels:
            twin = seen.setdefault(fold(label).rstrip("."), label)
            if twin != label:
                return self.site.note(f"has both `{excerpt(twin)}` and `{excerpt(label)}`, kept as two categories")

    def periods(self) -> Periods:
        texts, codes = self._distinct
        known = np.array([not is_missing(text) for text in texts], bool)
        present = [text for text, there in zip(texts, known, strict=True) if there]
        judged = present[:_JUDGED_TIMES]
        if not present or (is_number(present[0]) and 2 * sum(map(is_time, judged)) <= len(judged)):
            return NumberColumn(self.site, self.numbers()).periods()
        with self._citing_rows():
            counted = count_times(present, self.site.table.spelling.dates, self.site.note)
        return counted.take(np.where(known, np.cumsum(known) - 1, -1)[codes])

    def cell(self, row: int) -> str:
        code = row if self.codes is None else self.codes[row]
        return "NA" if code < 0 else trim(self.texts[code])


def _is_word(text: str) -> bool:
    return not (isinstance(text, Stored) or is_missing(text) or text.casefold() in LOGICAL or is_number(text))


def _is_missing_code(text: str, spelling: Spelling) -> bool:
    """Whether the option `missing` lists the cell. One such as 1.000 is judged by its value, once that is known."""
    number = text.replace(",", ".").replace("−", "-").strip("%$€£ ")
    is_exact = is_plain(number) and (isinstance(text, Stored) or not EITHER_WAY.fullmatch(text))
    return text in spelling.missing_words or (is_exact and float(number) in spelling.missing_numbers)


def _label(value: Decimal) -> str:
    whole = value.is_finite() and value.adjusted() < _MOST_LABEL_DIGITS and value == value.to_integral_value()
    return str(int(value)) if whole else number_label(float(value))
