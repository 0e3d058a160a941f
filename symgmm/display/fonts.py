"""Installed fonts for the characters that matplotlib's own font lacks. Importing this loads matplotlib."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font


class WithFallbacks(font_manager.FontProperties):
    """A font that falls back on others, given as files by family.

    Matplotlib's list of fonts is global, and omits those installed after it was cached. It looks up each family on a
    copy of the properties, where a file takes precedence over that list.
    """

    def __init__(self, font: font_manager.FontProperties, files: Mapping[str, str]) -> None:
        vars(self).update(vars(font))
        self.files = tuple(files.items())
        self.set_family(list(dict.fromkeys([*font.get_family(), *files])))

    def copy(self) -> WithFallbacks:
        twin = object.__new__(WithFallbacks)
        vars(twin).update(vars(self))
        return twin

    def get_file(self) -> str | None:
        return dict(self.files).get(self.get_family()[0])


def lacking(text: str) -> set[str]:
    """The characters that the fonts of the user's settings cannot draw."""
    missing = set(text)
    for family in font_manager.FontProperties().get_family():
        font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties(family=[family])))
        missing = {character for character in missing if not font.get_char_index(ord(character))}
    return missing


class _Candidate(NamedTuple):
    """A font with the wanted `glyphs` that it has. Regular faces sort first, and then sans-serif ones."""

    is_styled: bool
    is_serif: bool
    family: str
    file: str
    glyphs: set[str]


def fallbacks(characters: set[str]) -> tuple[dict[str, str], set[str]]:
    """The files, by family, of a few fonts that have these characters; and the characters that no font has."""
    candidates = sorted(_candidates(characters)) if characters else []
    files: dict[str, str] = {}
    missing = set(characters)
    while useful := [font for font in candidates if font.glyphs & missing]:
        best = max(useful, key=lambda font: len(font.glyphs & missing))
        files[best.family] = best.file
        missing -= best.glyphs
        candidates = [font for font in candidates if font.family != best.family]
    return files, missing


def _candidates(characters: set[str]) -> Iterator[_Candidate]:
    for file in {*font_manager.findSystemFonts(), *(str(entry.fname) for entry in font_manager.fontManager.ttflist)}:
        with suppress(OSError, RuntimeError):
            font = FT2Font(file)
            family = font.family_name
            regular = font.style_name in ("Regular", "Book")
            # Last Resort has a box for every character.
            if font.scalable and not family.replace(" ", "").lstrip(".").startswith("LastResort"):
                glyphs = {character for character in characters if font.get_char_index(ord(character))}
                yield _Candidate(not regular, "Sans" not in family, family, file, glyphs)
