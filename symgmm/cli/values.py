"""Read the values of flags."""

from __future__ import annotations

import re

from symgmm.errors import ModelError


def items(text: str) -> list[str]:
    """Split at the commas that stand outside brackets, as in `b[lag(x,2)],c`."""
    parts = [""]
    depth = 0
    for character in text:
        if character in "([":
            depth += 1
        elif character in ")]":
            depth -= 1
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts if part.strip()]


def all_items(texts: list[str] | None) -> list[str] | None:
    """The items of a flag that may be repeated, or None if it was not given."""
    return None if texts is None else [item for text in texts for item in items(text)]


def named_lists(texts: list[str] | None, flag: str) -> dict[str, list[float]] | None:
    """`k=0.2,1,c=3` gives each name the numbers that follow it."""
    if texts is None:
        return None
    found: dict[str, list[float]] = {}
    name = ""
    for item in all_items(texts) or ():
        written, _, number = item.rpartition("=")
        name = written.strip() or name
        if not name or (written and name in found):
            raise ModelError(f"`{flag}` takes each name once, with its value, as in a=1,b=2")
        if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", number := number.strip().replace("−", "-")):
            raise ModelError(f"`{flag}` needs a number for `{name}`, not `{number}`")
        found.setdefault(name, []).append(float(number))
    return found
