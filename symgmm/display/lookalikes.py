"""Keep apart the names of a document that differ, but would print alike."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator

from symgmm.display import tex, typeset
from symgmm.display.cells import code_point
from symgmm.display.document import Code, Document, DocumentBlock, Facts, Formula, Grid, map_texts

# Cyrillic, upright or italic, and Greek, with the Latin letters that they resemble; then other twins.
_TWINS = dict(zip("АВЕКМНОРСТХІЈЅЁЇаеорсухіјѕёїипт", "ABEKMHOPCTXIJSËÏaeopcyxijsëïunm", strict=True))
_TWINS |= dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧοГПФĐ’‘−", "ABEZHIKMNOPTXoΓΠΦÐ'`-", strict=True))
_TWINS |= {"ў": "y\u0306", '"': "''", "”": "''", "“": "``"}
_NAME = re.compile(r"`([^`]+)`|([^\W²]+(?:\[[^\]]*\])?)(?![\w(])")
# What print does not show as it is: blanks that merge or vanish, and all but plain ASCII.
_DOUBTFUL = re.compile(r'^ | $|(?<= ) |"|[^ -~]')


def with_distinct_letters(document: Document) -> Document:
    """Where names differ only as Cyrillic `с` does from Latin `c`, the doubtful characters become code points."""
    groups = _alike((name for block in document for name in _names(block)), _look_in_text)
    spellings = {name: _marked(name, group) for group in groups for name in group}
    spellings = {name: marked for name, marked in spellings.items() if marked != name}
    if not spellings:
        return document
    pattern = re.compile(rf"(?<!\w)(?:{'|'.join(map(re.escape, sorted(spellings, key=len, reverse=True)))})(?!\w)")
    return map_texts(_as_written(document, spellings), lambda text: pattern.sub(lambda name: spellings[name[0]], text))


def with_distinct_symbols(document: Document) -> Document:
    """Show formulas as typed where two of their names would be set alike, as `x1` and `x_1`, or `beta` and `β`."""
    names = (name for block in document if isinstance(block, Formula) for name in _names(block))
    return _as_written(document, {name for group in _alike(names, _look_in_formula) for name in group})


def _names(block: DocumentBlock) -> Iterator[str]:
    if isinstance(block, Formula):
        yield from (quoted or bare for quoted, bare in _NAME.findall(block.text))
    elif isinstance(block, Grid | Facts):
        rows = [block.columns, *block.rows] if isinstance(block, Grid) else block.pairs
        yield from (cell for row in rows for cell in row if isinstance(cell, str) and cell)


def _alike(names: Iterable[str], look: Callable[[str], str]) -> list[list[str]]:
    """The groups of two or more names that have the same `look`."""
    groups: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        groups.setdefault(look(name), []).append(name)
    return [group for group in groups.values() if len(group) > 1]


def _look_in_text(name: str) -> str:
    plain = "".join(_TWINS.get(c, c) for c in unicodedata.normalize("NFC", name))
    return " ".join(tex.escape(plain).split())


def _look_in_formula(name: str) -> str:
    return re.sub(r"\\text(?:it)?|[{}]", "", typeset.name(name).latex)


def _marked(name: str, group: Iterable[str]) -> str:
    """The name with code points for its doubtful characters, but for letters in which its whole group agrees."""

    def mark(found: re.Match[str]) -> str:
        shared = found[0].isalpha() and all(other[found.start() : found.end()] == found[0] for other in group)
        return found[0] if shared else code_point(found[0])

    return _DOUBTFUL.sub(mark, name)


def _as_written(document: Document, names: Iterable[str]) -> Document:
    """The document, with each formula that holds one of these names shown as code."""
    names = set(names)
    return [Code(b.text) if isinstance(b, Formula) and not names.isdisjoint(_names(b)) else b for b in document]
