"""What all results share: printing, export and plots."""

from __future__ import annotations

import copyreg
import json
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from functools import partial
from typing import TYPE_CHECKING, Any
from warnings import warn

import numpy as np

from symgmm.display import charts, console
from symgmm.display.document import Chart, Document, Formula, Paragraph
from symgmm.display.files import FilePath, write_whole
from symgmm.display.formats import render
from symgmm.display.immutable import Immutable
from symgmm.errors import SymgmmError
from symgmm.language.environment import with_own_settings
from symgmm.stored import reduced

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SCHEMA = 1

# The steps of a proof hand out formulas, which users may pickle on their own.
copyreg.pickle(Formula, reduced)


@with_own_settings
class Result(Immutable, ABC):
    """What every result has: the `options` in force, its `warnings`, exports, and a plot where there is one.

    A result is immutable, pickles, and prints as a table.
    """

    # Subclasses are frozen dataclasses, declared with repr=False, with these among their fields.
    options: Mapping[str, Any]
    warnings: Sequence[str]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        with_own_settings(cls)

    @abstractmethod
    def _content(self) -> dict[str, Any]:
        """The JSON keys of this result, besides `schema`, `options` and `warnings`."""

    @abstractmethod
    def _document(self) -> Document:
        """What is shown, without the warnings."""

    def _charts(self) -> Sequence[Chart]:
        return ()

    def to_dict(self) -> dict[str, Any]:
        """The command's JSON: plain values only, with None for what is not finite."""
        return _strict({"schema": SCHEMA, **self._content(), "options": self.options, "warnings": self.warnings})

    def to_json(self, path: FilePath | None = None) -> str:
        """`to_dict()` as strict JSON. Like each export, it returns the text, and writes it to `path` if given."""
        return _saved(json.dumps(self.to_dict(), indent=2, allow_nan=False), path)

    def to_latex(self, path: FilePath | None = None) -> str:
        """LaTeX to input into a document that loads booktabs and amsmath."""
        return _saved(self._rendered("latex"), path)

    def to_markdown(self, path: FilePath | None = None) -> str:
        """Markdown with pipe tables."""
        return _saved(self._rendered("markdown"), path)

    def to_html(self, path: FilePath | None = None) -> str:
        """An HTML fragment, in ASCII so that it reads the same under any declared encoding."""
        return _saved(self._rendered("html").encode("ascii", "xmlcharrefreplace").decode(), path)

    def to_csv(self, path: FilePath | None = None) -> str:
        """The tables at full precision, with an empty row between them."""
        return _saved(self._rendered("csv"), path)

    def plot(self, path: FilePath | None = None) -> Figure:
        """The matplotlib Figure of this result, saved to `path` if given. Warns if no font has a character."""
        return figure_of(self, path, partial(warn, stacklevel=5))

    def __repr__(self) -> str:
        return console.printable(self._with_warnings())

    def _repr_html_(self) -> str:
        # These classes keep a notebook's MathJax from reading `$` in a name as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">\n{self.to_html()}\n</div>'

    def _rendered(self, format: str) -> str:
        return render(self._with_warnings(), format)

    def _with_warnings(self) -> Document:
        return [*self._document(), *(Paragraph(f"Warning: {text}") for text in self.warnings)]


class Record(Immutable):
    """A part of a result, such as a statistic. Subclasses are frozen dataclasses, declared with repr=False."""

    def __repr__(self: Any) -> str:
        values = ", ".join(f"{field.name}={getattr(self, field.name)!r}" for field in fields(self) if field.repr)
        return console.escaped(f"{type(self).__name__}({values})")


def document_of(result: Result) -> Document:
    """What a result shows, without its warnings."""
    return result._document()


def charts_of(result: Result) -> Sequence[Chart]:
    return result._charts()


def text_of(result: Result) -> str:
    """The result and its warnings as text for a file, which unlike `str` does not depend on the terminal."""
    return result._rendered("text")


def figure_of(result: Result, path: FilePath | None, tell: Callable[[str], None]) -> Figure:
    """`tell` receives any warning about fonts."""
    drawn = result._charts()
    if not drawn:
        raise SymgmmError("this result has nothing to plot")
    return charts.plot(drawn, path, tell)


def _saved(text: str, path: FilePath | None) -> str:
    if path is not None:
        write_whole(path, text + "\n")
    return text


def _strict(value: object) -> Any:
    """The value as strict JSON has it."""
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _strict(value.tolist())
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
