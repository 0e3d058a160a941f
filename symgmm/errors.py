"""The errors that users meet, and the place in a model that a message points at."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

_EXCERPT_WIDTH = 100


@dataclass(frozen=True, slots=True)
class Source:
    """Model text, and the name under which messages cite it."""

    name: str
    text: str = field(repr=False)


@dataclass(frozen=True, slots=True)
class Span:
    """The characters `start` to `end` of a source."""

    source: Source
    start: int
    end: int

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    @property
    def place(self) -> str:
        text = self.source.text
        line = text.count("\n", 0, self.start) + 1
        column = self.start - text.rfind("\n", 0, self.start)
        return f"{self.source.name}:{line}:{column}"

    def point(self, message: str) -> str:
        """The message under `file:line:column`, then the line with a caret."""
        text = self.source.text
        first = text.rfind("\n", 0, self.start) + 1
        last = text.find("\n", self.start)
        last = len(text) if last < 0 else last
        left = max(first, self.start - _EXCERPT_WIDTH + 20)
        right = min(last, left + _EXCERPT_WIDTH + 20)
        lead = "... " if left > first else ""
        line = "".join(c if c.isprintable() else " " for c in text[left:right]) + (" ..." if right < last else "")
        carets = "^" * max(1, min(self.end, right) - self.start)
        return f"{self.place}: {message}\n    {lead}{line}\n    {' ' * (len(lead) + self.start - left)}{carets}"


class SymgmmError(Exception):
    """Base of every error that symgmm raises on purpose."""

    def __init__(self, message: str, span: Span | None = None) -> None:
        super().__init__(span.point(message) if span else message)


class ModelError(SymgmmError):
    """The model, a hypothesis or an option is wrong."""


class DataError(SymgmmError):
    """The data cannot be read, or do not suit the model."""


class EstimationError(SymgmmError):
    """No valid estimate exists or was found. `last_iterate` is where the search stood, by parameter name."""

    def __init__(self, message: str, last_iterate: Mapping[str, float] | None = None) -> None:
        super().__init__(message)
        self.last_iterate = dict(last_iterate or {})


def finding(error: Exception) -> str:
    """What a message says is wrong, without the advice that follows its semicolon, and without its notes."""
    return str(error).partition("\nnote: ")[0].split(";")[0]


def suggestion(word: str, known: Iterable[str], quote: str = "`") -> str:
    """The tail of a message that offers the nearest known name, or nothing."""
    by_fold = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold()[:200], by_fold, n=1)
    return f"; did you mean {quote}{by_fold[close[0]]}{quote}?" if close else ""


def listing(items: Sequence[object], most: int = 6, quote: str = "`") -> str:
    """Items as a phrase: `a`, `b` and 3 more."""
    words = [f"{quote}{item}{quote}" for item in items[:most]]
    if len(items) > most:
        words.append(f"{len(items) - most} more")
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def as_typed(name: str) -> str:
    """A name as a model must spell it."""
    return name if name.isidentifier() and name not in ("and", "or", "not") else f"`{name}`"


def code(text: str) -> str:
    """Model text in a message. Where it has backticks of its own, which the user must type, it gets no others."""
    return text if "`" in text else f"`{text}`"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
