"""Numbers as people write them: either decimal mark, grouped digits, signs of money, and marks for missing values."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from string import ascii_lowercase
from typing import NamedTuple

import numpy as np

from symgmm.arrays import Floats
from symgmm.data.readers.base import BadCell, Site, excerpt

# Missing even among words. `None` and `-` are missing only among numbers, since they can name a category.
MISSING_TEXT = frozenset(["", ".", "NA", "N/A", "n/a", "#N/A", "#NA", "#NV", "NaN", "nan", "<NA>", "NULL", "\\N"])
_MISSING = frozenset(
    [mark.casefold() for mark in MISSING_TEXT]
    + [
        "..",
        "...",
        "…",
        "n.a.",
        "n.a",
        "n. a.",
        "-nan",
        "nat",
        "#n/a n/a",
        "#n/d",
        "#n/b",
        "#null!",
        "(null)",
        "no data",
    ]
    + [f".{letter}" for letter in ascii_lowercase]
)
# These can also stand for zero, so they are reported.
_DOUBTFUL = frozenset(["-", "--", "---", "–", "—", "−", "?", ":", "None"])
LOGICAL = {
    **dict.fromkeys(["true", "wahr", "vrai", "verdadero", "verdadeiro", "vero"], "1"),
    **dict.fromkeys(["false", "falsch", "faux", "falso"], "0"),
}

_INVISIBLE = "\u200b\u200e\u200f\u202a\u202c\ufeff"
_SIGNS = str.maketrans("−–‒﹣－\u00a0\u202f\u2009\u2007’０１２３４５６７８９．", "-----    '0123456789.")
_PLAIN = re.compile(r"[+-]?[0-9]*\.?[0-9]+(?:[eE][+-]?[0-9]{1,4})?")
_NOT_PLAIN = re.compile(r"[^0-9eE+\-. na]")
# The mark in 1.234 or 1,234 may set off decimals or thousands.
EITHER_WAY = re.compile(r"\s*[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}\s*")
# A sign, a currency, the digits, and a currency or a percent sign.
_DRESSED = re.compile(r"([+-]?) ?((?:US|R)?[$€£¥₹]?) ?([+-]?[0-9.,](?:[0-9.,' eE+-]*[0-9.,])?) ?([$€£¥₹%]?)")
_INFINITE = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE | re.ASCII)
# The exact decimal expansion of any float is shorter.
_LONGEST = 1_100


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    """The numbers that have this decimal mark, and this mark or spaces between groups of digits."""
    thousands = rf"[1-9]\d{{0,2}}(?P<group>[{group} '])\d{{3}}(?:(?P=group)\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}" if group == "," else "(?!)"
    plain = rf"(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d{{1,4}})?"
    return re.compile(rf"[+-]?(?:{plain}|(?P<grouped>{thousands}|{lakhs})(?:[{mark}]\d*)?)", re.ASCII)


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
_MARK_NAMES = {".": "point", ",": "comma"}


class Stored(str):
    """The text of a value that was stored as a number, so that its decimal mark is not in doubt."""


class _Numeral(NamedTuple):
    """A number as written, taken apart. `marks` are the decimal marks under which `digits` is valid.

    `symbol` is % or a currency sign. `bracketed` is for an accountant's negative number, such as (3).
    """

    digits: str
    marks: str
    symbol: str = ""
    bracketed: bool = False


def trim(text: str) -> str:
    """The text without surrounding spaces and invisible characters."""
    return text.strip() if text.isascii() else text.strip().strip(_INVISIBLE).strip()


def is_missing(text: str) -> bool:
    return text.casefold() in _MISSING or text in _DOUBTFUL


def is_number(text: str) -> bool:
    return (len(text) <= _LONGEST and is_plain(text)) or _numeral(text) is not None


def _numeral(text: str) -> _Numeral | None:
    if len(text) > _LONGEST:
        return None
    # Spreadsheets guard digits from conversion as ="12" or '12.
    text = text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")
    text = text if text.isascii() else text.translate(_SIGNS)
    if bracketed := text.endswith(")") and "(" in text[:3]:
        text = "-" + text[:-1].replace("(", "", 1)
    elif text.endswith("-") and re.fullmatch(r"[0-9.,]+[.,][0-9]+-", text):
        text = "-" + text[:-1]
    if not (parts := _DRESSED.fullmatch(text)):
        return _Numeral(text, ".,") if _INFINITE.fullmatch(text) else None
    digits = parts[1] + parts[3]
    marks = "." if _NUMBER["."].fullmatch(digits) else ""
    if _NUMBER[","].fullmatch(digits):
        marks += ","
    return _Numeral(digits, marks, parts[2] + parts[4], bracketed) if marks else None


def marks_shown(texts: Iterable[str]) -> set[str]:
    """The decimal marks that the cells of a numeric column prove. A column with words proves none."""
    present = [text for text in set(map(trim, texts)) if not is_missing(text)]
    if all(map(is_plain, present)):
        return {"."} if any("." in text and not EITHER_WAY.fullmatch(text) for text in present) else set()
    numerals = list(map(_numeral, present))
    return {numeral.marks for numeral in numerals if numeral and len(numeral.marks) == 1} if all(numerals) else set()


def is_plain(text: str) -> bool:
    """Whether the text is only digits, with perhaps a sign, a decimal point and an exponent."""
    return _PLAIN.fullmatch(text) is not None


def plain_numbers(texts: Sequence[str], decimal: str | None) -> Floats | None:
    """The values of a column that needs no guess, or None."""
    texts = ["nan" if text in MISSING_TEXT else text for text in texts]
    joined = " ".join(texts)
    if _NOT_PLAIN.search(joined):
        return None
    shows_point = ("." in text and type(text) is str and not EITHER_WAY.fullmatch(text) for text in texts)
    if "." in joined and (decimal == "," or not (decimal or any(shows_point))):
        return None
    try:
        return np.fromiter(map(float, texts), float, len(texts))
    except ValueError:
        return None


def canonical(texts: Iterable[str], site: Site) -> dict[str, str]:
    """For each trimmed text, the form that `float` and `Decimal` read, or `nan` if it is missing.

    The decimal mark is judged from all the texts together. Words are left out. Raises BadCell.
    """
    plain: dict[str, str] = {}
    numerals: dict[str, _Numeral] = {}
    logical = []
    for text in texts:
        if isinstance(text, Stored):
            plain[text] = text
        elif is_missing(text):
            plain[text] = "nan"
        elif text.casefold() in LOGICAL:
            plain[text] = LOGICAL[text.casefold()]
            logical.append(text)
        elif numeral := _numeral(text):
            numerals[text] = numeral
    mark = _decimal_mark(numerals, site)
    _check_symbols(numerals)
    for text, numeral in numerals.items():
        digits = numeral.digits.translate(_TO_PLAIN[mark])
        plain[text] = _hundredth(digits) if numeral.symbol == "%" else digits
    if logical and any(float(value) not in (0, 1) for value in plain.values() if value != "nan"):
        raise BadCell(logical[0], "which is not a number as the other cells are", "correct or empty the cell")
    _note_readings(numerals, mark, site)
    for text in sorted(_DOUBTFUL.intersection(plain)):
        site.note(f"has `{text}`, which is read as missing and not as zero")
    return plain


def _hundredth(digits: str) -> str:
    """Moving the exponent keeps the value correctly rounded, which dividing the float would not."""
    mantissa, _, exponent = digits.lower().partition("e")
    return f"{mantissa}e{int(exponent or 0) - 2}"


def _decimal_mark(numerals: dict[str, _Numeral], site: Site) -> str:
    """The option `decimal`, or the mark that most cells prove, or else the table's. Raises BadCell on a conflict."""
    proofs: dict[str, list[str]] = {".": [], ",": []}
    for text, numeral in numerals.items():
        if numeral.marks in proofs:
            proofs[numeral.marks].append(text)
    given = site.table.spelling.decimal
    mark = given or max(proofs, key=lambda mark: len(proofs[mark]))
    if contrary := proofs["," if mark == "." else "."]:
        why = f'`decimal = "{mark}"` asks' if given else f"`{excerpt(proofs[mark][0])}` is in the same column"
        raise BadCell(contrary[0], f"which is not written with a decimal {_MARK_NAMES[mark]}, as {why}")
    doubtful = next((text for text, numeral in numerals.items() if EITHER_WAY.fullmatch(numeral.digits)), None)
    if given or proofs[mark] or doubtful is None:
        return mark
    seen = "." if "." in doubtful else ","
    other = "," if seen == "." else "."
    mixed = any(other in numeral.digits for numeral in numerals.values())
    if mixed or not (usual := site.table.decimal_mark(doubtful)):
        choice = f'set the option `decimal` to "{seen}" for the first, or to "{other}" for the second'
        raise BadCell(doubtful, f"where the {_MARK_NAMES[seen]} may mark decimals or thousands", choice)
    return usual


def _check_symbols(numerals: dict[str, _Numeral]) -> None:
    """Raise BadCell for 5% beside 7, or $5 beside €7. A bare amount beside $5 is allowed."""
    examples: dict[str, str] = {}
    for text, numeral in numerals.items():
        if numeral.digits.strip("+-0.,"):
            examples.setdefault(numeral.symbol, text)
    if "%" not in examples:
        examples.pop("", None)
    if len(examples) > 1:
        first, second, *_ = examples.values()
        raise BadCell(second, f"which is not in the unit of `{excerpt(first)}`", "write the column in one unit")


def _note_readings(numerals: dict[str, _Numeral], mark: str, site: Site) -> None:
    examples: dict[str, str] = {}
    for text, numeral in numerals.items():
        if mark in numeral.digits and mark == "," and not site.table.spelling.decimal:
            note_decimal_comma(site)
        if len(numeral.digits.translate(_TO_PLAIN[mark])) < len(numeral.digits):
            examples.setdefault("has grouped digits", text)
        if numeral.symbol:
            examples.setdefault("has percentages" if numeral.symbol == "%" else "has a currency sign", text)
        if numeral.bracketed:
            examples.setdefault("has brackets for negative numbers", text)
    for kind, text in examples.items():
        digits = numerals[text].digits.translate(_TO_PLAIN[mark])
        value = Decimal(_hundredth(digits) if numerals[text].symbol == "%" else digits)
        site.note(f"{kind}: `{excerpt(text)}` is read as {excerpt(str(value))}")


def note_decimal_comma(site: Site) -> None:
    site.table.note(f"numbers in {site.table.origin} are read with a decimal comma")
