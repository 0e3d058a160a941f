"""The errors that users meet, and the place in a model that a message points at."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum

# A long line is shown from at most so many characters before the caret, and to so many in all.
_EXCERPT_LEAD = 80
_EXCERPT_WIDTH = 120
# Only so much of a word is compared with the known names, since the time grows with its length.
_LONGEST_COMPARED = 200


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
        if last < 0:
            last = len(text)
        left = max(first, self.start - _EXCERPT_LEAD)
        right = min(last, left + _EXCERPT_WIDTH)
        lead = "... " if left > first else ""
        line = "".join(c if c.isprintable() else " " for c in text[left:right]) + (" ..." if right < last else "")
        carets = "^" * max(1, min(self.end, right) - self.start)
        return f"{self.place}: {message}\n    {lead}{line}\n    {' ' * (len(lead) + self.start - left)}{carets}"


class Cause(StrEnum):
    """The kind of an error, for a program to branch on.

    - `model`: the model, a hypothesis or an option is wrong.
    - `data`: the data cannot be read, or do not suit the model.
    - `not_identified`: the fit does not change with some parameter, or combination of parameters.
    - `singular_weight`: the moments' covariance has no inverse.
    - `no_convergence`: the search stopped short of a minimum, and other starts may help.
    - `no_root`: there are as many moments as parameters, and no value was found that makes them all 0.
    - `runaway`: the fit improves as some parameters grow, and no finite optimum was found.
    - `separation`: a runaway in a model of binary or count data, which predicts some rows perfectly.
    - `boundary`: the fit improves towards a bound of a parameter, and has no optimum there.
    - `out_of_range`: a fitted probability reaches 0 or 1, or a mean that must be positive reaches 0.
    - `not_smooth`: the model has a jump or a corner that would make the standard errors wrong.
    - `undefined`: the model or its derivatives are not finite where they are needed.
    - `convex_hull`: in GEL, no reweighting of the rows meets the moments.
    - `rounding`: the answer is lost in the rounding of float64.
    - `no_estimate`: there is no estimate, for a reason not listed here.
    - `other`: none of these.
    """

    OTHER = "other"
    MODEL = "model"
    DATA = "data"
    NO_ESTIMATE = "no_estimate"
    NOT_IDENTIFIED = "not_identified"
    SINGULAR_WEIGHT = "singular_weight"
    NO_CONVERGENCE = "no_convergence"
    NO_ROOT = "no_root"
    RUNAWAY = "runaway"
    SEPARATION = "separation"
    BOUNDARY = "boundary"
    OUT_OF_RANGE = "out_of_range"
    NOT_SMOOTH = "not_smooth"
    UNDEFINED = "undefined"
    CONVEX_HULL = "convex_hull"
    ROUNDING = "rounding"


class SymgmmError(Exception):
    """Base of every error that symgmm raises on purpose.

    `cause` is its kind, `finding` says what is wrong, and `advice` what to do, or is empty. `place` is the
    `file:line:column` that it points at, or None. `notes` has the circumstances that may explain it. The text of the
    error joins all but the cause.
    """

    cause = Cause.OTHER

    def __init__(self, message: str, span: Span | None = None, *, advice: str = "", cause: Cause | None = None) -> None:
        text = f"{message}; {advice}" if advice else message
        super().__init__(span.point(text) if span else text)
        self.finding = message
        self.advice = advice
        self.place = span.place if span else None
        self.notes: tuple[str, ...] = ()
        if cause is not None:
            self.cause = cause


class ModelError(SymgmmError):
    """The model, a hypothesis or an option is wrong."""

    cause = Cause.MODEL


class DataError(SymgmmError):
    """The data cannot be read, or do not suit the model."""

    cause = Cause.DATA


class EstimationError(SymgmmError):
    """No valid estimate exists or was found. `last_iterate` is where the search stood, by parameter name."""

    cause = Cause.NO_ESTIMATE

    def __init__(
        self,
        message: str,
        last_iterate: Mapping[str, float] | None = None,
        *,
        span: Span | None = None,
        advice: str = "",
        cause: Cause | None = None,
    ) -> None:
        super().__init__(message, span, advice=advice, cause=cause)
        self.last_iterate = dict(last_iterate or {})


def add_notes(error: SymgmmError, notes: Iterable[str]) -> None:
    """Put each note on a line of its own, below the error's text."""
    added = tuple(notes)
    error.notes += added
    error.args = ("\n".join([str(error), *(f"note: {note}" for note in added)]),)


def nearest_name(word: str, known: Iterable[str]) -> str | None:
    """The known name that is most like the word, whatever their case, or None if none is much like it."""
    by_fold = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold()[:_LONGEST_COMPARED], by_fold, n=1)
    return by_fold[close[0]] if close else None


def did_you_mean(word: str, known: Iterable[str], quote: str = "`") -> str:
    """Advice that offers the nearest known name, or nothing."""
    name = nearest_name(word, known)
    return "" if name is None else f"did you mean {quote}{name}{quote}?"


def listing(items: Sequence[object], most: int = 6, quote: str = "`", conjunction: str = "and") -> str:
    """Items as a phrase: `a`, `b` and 3 more."""
    words = [f"{quote}{item}{quote}" for item in items[:most]]
    if len(items) > most:
        words.append(f"{len(items) - most} more")
    return f" {conjunction} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def alternatives(items: Sequence[object], most: int = 6, quote: str = "`") -> str:
    """Items as a choice: `a`, `b` or `c`."""
    return listing(items, most, quote, "or")


def as_typed(name: str) -> str:
    """A name as a model must spell it."""
    return name if name.isidentifier() and name not in ("and", "or", "not") else f"`{name}`"


def code(text: str) -> str:
    """Model text in a message. Where it has backticks of its own, which the user must type, it gets no others."""
    return text if "`" in text else f"`{text}`"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
