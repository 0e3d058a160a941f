"""The `symgmm` program: results go to standard output, and messages to standard error."""

from __future__ import annotations

import io
import json
import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import symgmm
from symgmm.cli.arguments import parse_arguments
from symgmm.cli.commands import COMMANDS, idle_flags, read_piped_data
from symgmm.errors import EstimationError, ModelError, SymgmmError, listing

if TYPE_CHECKING:
    from symgmm.display.result import Result

BAD_INPUT, NO_ESTIMATE, NOT_PROVED = 2, 3, 4
# As a shell reports a program that SIGINT or SIGPIPE has ended.
INTERRUPTED, BROKEN_PIPE = 130, 141
_SUFFIXES = {
    "": "text",
    ".txt": "text",
    ".json": "json",
    ".tex": "latex",
    ".md": "markdown",
    ".html": "html",
    ".csv": "csv",
}


def main(words: Sequence[str]) -> int:
    """Run a command line, and return its exit status."""
    flags = parse_arguments(words)
    try:
        if flags.command == "examples":
            return _examples(flags)
        # A mistake in the output is reported before the work, which may be long.
        chosen = flags.format if flags.command == "report" else _format(flags)
        _protect_inputs(flags)
        read_piped_data(flags)
        result = COMMANDS[flags.command](flags)
        for warning in (*idle_flags(flags), *result.warnings):
            print(f"warning: {warning}", file=sys.stderr)
        if flags.command == "report":
            print(result.to_json() if chosen == "json" else f"Wrote {flags.output}")
        else:
            _write(result, flags, chosen)
        if flags.command == "prove" and isinstance(result, symgmm.Proof) and not result.proved:
            return NOT_PROVED
        return 0
    except SymgmmError as error:
        print(f"error: {error}", file=sys.stderr)
        return NO_ESTIMATE if isinstance(error, EstimationError) else BAD_INPUT
    except MemoryError:
        print("error: out of memory; large data can be streamed from Parquet", file=sys.stderr)
        return NO_ESTIMATE


def _examples(flags: Namespace) -> int:
    paths = symgmm.examples(flags.folder)
    if flags.json:
        print(json.dumps({"schema": 1, "models": list(map(str, paths)), "options": {}, "warnings": []}, indent=2))
    else:
        print(f"Copied {len(paths)} models and their data. Try: symgmm fit {Path(flags.folder, 'demand.model')}")
    return 0


def _format(flags: Namespace) -> str:
    suffix = Path(flags.output or "").suffix.lower()
    chosen = flags.format or _SUFFIXES.get(suffix)
    if chosen is None:
        raise ModelError(
            f"cannot write a `{suffix}` file", advice=f"use one of {listing(list(_SUFFIXES)[1:], 9)}, or `--format`"
        )
    return chosen


def _protect_inputs(flags: Namespace) -> None:
    """Refuse an output that is the model or its data, as in `symgmm fit wages.model --output wages.csv`."""
    if not flags.output or not flags.model or not os.path.isfile(os.path.expanduser(flags.output)):
        return
    from symgmm.display.files import refuse_overwriting
    from symgmm.language import resolve

    inputs = [Path(flags.data)] if flags.data else []
    for path in map(Path, flags.model if flags.command == "compare" else [flags.model]):
        # A model that comes through a pipe can be read only once.
        if os.path.isfile(os.path.expanduser(path)):
            inputs += [path, *filter(None, [resolve.load(path.expanduser()).data_path])]
    refuse_overwriting(flags.output, inputs)


def _write(result: Result, flags: Namespace, chosen: str | None) -> None:
    from symgmm.display.console import printable
    from symgmm.display.files import write_whole
    from symgmm.display.result import document_of, figure_of, text_of
    from symgmm.language.environment import own_settings

    if getattr(flags, "plot", None):
        figure_of(result, flags.plot, lambda warning: print(f"warning: {warning}", file=sys.stderr))
    if chosen == "text":
        # On a terminal the warnings have just been shown.
        with own_settings():
            text = text_of(result) if flags.output else printable(document_of(result))
    else:
        text = getattr(result, f"to_{chosen}")()
    if flags.output:
        write_whole(flags.output, text + "\n")
    else:
        print(text)


def run() -> None:
    """The entry point of the program."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace", encoding=stream.encoding if stream.isatty() else "utf-8")
    try:
        status = main(sys.argv[1:])
        sys.stdout.flush()
    except KeyboardInterrupt:
        status = INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = BROKEN_PIPE
    sys.exit(status)
