"""Write api.md from the signatures and docstrings of the public interface: python docs/make_api.py"""

from __future__ import annotations

import dataclasses
import inspect
from collections.abc import Callable, Iterator
from enum import Enum
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import symgmm

PAGE = Path(__file__).with_name("api.md")
_LEAD = """# API reference

Written by `python docs/make_api.py` from the docstrings. [Commands and API](interface.md) is the guide. `Data` is a
path, a pandas, polars or Dask frame, an Arrow table, a dict of columns or a structured array. `FilePath` is a string or
a path, and `Floats` an array of float64."""
_OPERATORS = ("__bool__", "__contains__", "__getitem__")
# Constructors for symgmm's own use.
_INTERNAL = ("Statistic.under",)


class Entry(NamedTuple):
    """`returns` is the annotation of a member's value, and is empty for a class. A field is described by its class."""

    name: str
    signature: str
    returns: str
    doc: str
    is_field: bool = False


class _Bare(str):
    """An annotation that prints without quotes."""

    def __repr__(self) -> str:
        return str(self)


def _function(name: str, function: Callable[..., object], is_property: bool = False) -> Entry:
    signature = inspect.signature(function)
    returns = str(signature.return_annotation)
    parameters = [p.replace(annotation=_Bare(p.annotation)) for p in signature.parameters.values() if p.name != "self"]
    written = f": {returns}" if is_property else f"{inspect.Signature(parameters)} -> {returns}"
    return Entry(name, written, returns, inspect.cleandoc(function.__doc__ or ""))


def _members(cls: type) -> Iterator[Entry]:
    """Those that every result has are listed under `Result` alone."""
    shared = inspect.get_annotations(symgmm.Result) if symgmm.Result in cls.__mro__[1:] else {}
    for name, annotation in inspect.get_annotations(cls).items():
        if not name.startswith("_") and name not in shared:
            yield Entry(f"{cls.__name__}.{name}", f": {annotation}", annotation, "", is_field=True)
    for name, member in vars(cls).items():
        full = f"{cls.__name__}.{name}"
        if (name.startswith("_") and name not in _OPERATORS) or full in _INTERNAL:
            continue
        if isinstance(member, property):
            yield _function(full, member.fget, is_property=True)
        elif isinstance(member, cached_property):
            yield _function(full, member.func, is_property=True)
        elif inspect.isfunction(member) or isinstance(member, staticmethod | classmethod):
            yield _function(full, getattr(cls, name))


def _class(cls: type) -> Entry:
    doc = inspect.cleandoc(cls.__doc__ or "")
    # A dataclass without a docstring is given its signature for one.
    if dataclasses.is_dataclass(cls) and doc.startswith(f"{cls.__name__}("):
        doc = ""
    if issubclass(cls, Enum):
        doc += "\n\nMembers: " + ", ".join(f"`{name}`" for name in cls.__members__) + "."
    bases = [base.__name__ for base in cls.__bases__ if base.__name__ in symgmm.__all__]
    return Entry(cls.__name__, f"({', '.join(bases)})" if bases else "", "", doc)


def entries() -> Iterator[Entry]:
    """The functions, and then each class with its members: first those that a user meets first, and last the errors."""
    public = {name: getattr(symgmm, name) for name in symgmm.__all__}
    yield from (_function(name, thing) for name, thing in public.items() if not isinstance(thing, type))
    classes = [thing for thing in public.values() if isinstance(thing, type)]
    first = [symgmm.Model, symgmm.Result, symgmm.Fit]
    errors = [symgmm.SymgmmError, symgmm.ModelError, symgmm.DataError, symgmm.EstimationError, symgmm.Cause]
    for cls in (*first, *(cls for cls in classes if cls not in first + errors), *errors):
        yield _class(cls)
        yield from _members(cls)


def page() -> str:
    blocks = [_LEAD, "## Functions"]
    for entry in entries():
        if entry.returns:
            indented = "\n".join(f"  {line}".rstrip() for line in entry.doc.splitlines())
            blocks.append(f"- `{entry.name}{entry.signature}`\n\n{indented}".rstrip())
        else:
            blocks.append(f"## {entry.name}\n\n`class {entry.name}{entry.signature}`\n\n{entry.doc}".rstrip())
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
