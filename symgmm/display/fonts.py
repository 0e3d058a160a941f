"""Installed fonts for the characters that matplotlib's own font lacks. Importing this loads matplotlib."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress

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


def fallbacks(characters: set[str]) -> tuple[dict[str, str], set[str]]:
    """The files, by family, of a few fonts that have these characters; and the characters that no font has."""
    offers = sorted(_offers(characters)) if characters else []
    files, missing = {}, set(characters)
    while useful := [offer for offer in offers if offer[-1] & missing]:
        _, _, family, file, glyphs = max(useful, key=lambda offer: len(offer[-1] & missing))
        files[family] = file
        missing -= glyphs
        offers = [offer for offer in offers if offer[2] != family]
    return files, missing


def _offers(characters: set[str]) -> Iterator[tuple[bool, bool, str, str, set[str]]]:
    """What each font has, after keys that sort regular and sans-serif faces first."""
    for file in {*font_manager.findSystemFonts(), *(str(entry.fname) for entry in font_manager.fontManager.ttflist)}:
        with suppress(OSError, RuntimeError):
            font = FT2Font(file)
            family, regular = font.family_name, font.style_name in ("Regular", "Book")
            # Last Resort has a box for every character.
            if font.scalable and not family.replace(" ", "").lstrip(".").startswith("LastResort"):
                glyphs = {character for character in characters if font.get_char_index(ord(character))}
                yield not regular, "Sans" not in family, family, file, glyphs
