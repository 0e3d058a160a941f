"""The commands and their flags."""

from __future__ import annotations

import argparse
from collections.abc import Sequence

from symgmm._version import VERSION
from symgmm.errors import alternatives, did_you_mean
from symgmm.options.table import OPTIONS

# Advice on flags that users of Stata may try.
_HABITS = dict.fromkeys(("--robust", "--vce"), "write `--cov robust`, or `--cov cluster --cluster COLUMN`")
_ACTIONS: dict[str, str | type[argparse.Action]] = {
    "value": "store",
    "list": "append",
    "switch": argparse.BooleanOptionalAction,
}
FORMATS = ("text", "json", "latex", "markdown", "html", "csv")


def parse_arguments(words: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="symgmm", description="Estimate, test and prove an econometric model.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"symgmm {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(
        name: str, purpose: str, *, data: bool = True, plots: bool = False, nargs: str | None = None
    ) -> argparse.ArgumentParser:
        own = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        own.add_argument("model", metavar="MODEL", help="a .model file", nargs=nargs)
        _shared(own, data, plots)
        return own

    _bootstrap(command("fit", "estimates, standard errors and overidentification", plots=True))

    test = command("test", "test hypotheses, by every statistic that applies")
    test.add_argument("--hypothesis", action="append", metavar="NAME_OR_TEXT", help="by default, all of the file's")
    test.add_argument("--stat", help="some of wald,score,lm,calpha,lr")
    test.add_argument("--at", action="append", metavar="a=1,b=2", help="a point of the null, for calpha")
    test.add_argument("--weight", help="another weight for calpha: instruments identity")
    test.add_argument("--moments", action="append", metavar="LABELS", help="test these moments instead, by the C test")

    _bootstrap(test)

    confset = command("confset", "a confidence set, by inverting a test", plots=True)
    confset.add_argument("--of", required=True, metavar="EXPR", help="a function of the parameters")
    confset.add_argument("--stat", default="lr", help="lr (default), score, wald, s or k")
    confset.add_argument("--level", type=float, default=0.95)

    validity = command("validity", "test whether the moments hold within a tolerance", plots=True, nargs="?")
    validity.add_argument("--tolerance", type=float, default=0.1)
    validity.add_argument("--alpha", type=float, default=0.05)
    validity.add_argument(
        "--moments", action="append", metavar="LABELS", help="show the admissible violations of these"
    )
    validity.add_argument("--stat", type=float, help="a published statistic, in place of MODEL")
    validity.add_argument("--df", type=int, help="its degrees of freedom")
    validity.add_argument("--nobs", type=int, help="its number of rows")

    prove = command("prove", "decide each equivalent, transform and reparam claim", data=False)
    _proving(prove, "decide too whether each numeric column can be rescaled and shifted")

    audit = command("audit", "refit in other units or under a transform, and show which statistics move", plots=True)
    audit.add_argument("--transform", metavar="NAME", help="a transform or reparam of the file")
    audit.add_argument("--set", action="append", metavar="k=0.2,1,10", help="values of its constants")
    audit.add_argument("--hypothesis", metavar="NAME_OR_TEXT")
    _proving(audit, "rescale and shift each numeric column; the default where the file has no transform")

    simulate = command("simulate", "Monte Carlo: bias, coverage, size and power", data=False, plots=True)
    simulate.add_argument("--process", metavar="NAME", help="a simulate block of the file")
    simulate.add_argument("--set", action="append", metavar="rho=0,0.5", help="values of its constants")
    simulate.add_argument("--nobs", default="500", metavar="N", help="one sample size or several (default 500)")
    simulate.add_argument("--reps", type=int, default=1000, metavar="N")
    simulate.add_argument("--hypothesis", action="append", metavar="NAME_OR_TEXT", help="by default, all of the file's")
    simulate.add_argument("--stat", help="some of wald,score,lm,calpha,lr")
    _resampling(simulate)

    command("compare", "several models, or methods with commas between, side by side", nargs="+")
    command("report", "everything that applies to the model, as one HTML file")

    show = command("show", "the criterion and its derivatives, or the generated numpy", data=False)
    forms = show.add_mutually_exclusive_group()
    forms.add_argument("--math", action="store_true", help="as formulas (default)")
    forms.add_argument("--latex", dest="format", action="store_const", const="latex", help="as LaTeX")
    forms.add_argument("--code", action="store_true", help="as numpy")

    command("check", "errors and warnings, without estimating")

    examples = commands.add_parser("examples", help="copy the example models and their data out")
    examples.add_argument("folder", nargs="?", default="examples", metavar="DIR")
    examples.add_argument("--json", action="store_true", help="list them as JSON")
    flags, unknown = parser.parse_known_args(_joined(words) or ["--help"])
    if unknown:
        word = unknown[0].partition("=")[0]
        known = [name for action in commands.choices[flags.command]._actions for name in action.option_strings]
        parser.exit(2, f"error: unexpected `{word}`; {_advice_on(word, known, flags.command)}\n")
    return flags


def _advice_on(word: str, known: Sequence[str], command: str) -> str:
    if not word.startswith("-"):
        return "data follow `--data`"
    if word in _HABITS:
        return _HABITS[word]
    return did_you_mean(word, known) or f"see `symgmm {command} --help`"


def _proving(parser: argparse.ArgumentParser, auto: str) -> None:
    parser.add_argument("--auto", action="store_true", help=auto)
    parser.add_argument("--timeout", type=float, default=10.0, metavar="SECONDS", help="for each claim")


def _bootstrap(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--bootstrap", type=int, metavar="N", help="resample N times")
    parser.add_argument("--block", type=int, metavar="PERIODS", help="the length of its blocks, under hac")
    _resampling(parser)


def _resampling(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1, help="processes to resample on; -1 for every core")
    parser.add_argument("--level", type=float, default=0.95, help="of the resampled intervals")


def _shared(parser: argparse.ArgumentParser, data: bool, plots: bool) -> None:
    """The flags of every command that takes a model. Without `data`, `--data` and `--start` are not in the help."""
    output = parser.add_argument_group("output")
    output.add_argument("--json", dest="format", action="store_const", const="json", help="one JSON object")
    output.add_argument("--format", choices=FORMATS, help="by default text, or what the name of --output suggests")
    output.add_argument("--output", metavar="FILE", help="write to a file")
    if plots:
        output.add_argument("--plot", metavar="FILE", help="save the plot, as .png, .pdf or .svg")
    options = parser.add_argument_group("options, which override the file's")
    other_data = "in place of the model's own; - is standard input"
    options.add_argument("--data", metavar="FILE", help=other_data if data else argparse.SUPPRESS)
    options.add_argument(
        "--start", action="append", metavar="a=1,b=2", help="start values" if data else argparse.SUPPRESS
    )
    if data:
        options.add_argument("--scheduler", metavar="ADDRESS", help="sweep Parquet data on a Dask cluster")
    for name, entry in OPTIONS.items():
        text = entry.help
        if words := list(entry.values.words):
            text += f": {alternatives(words, len(words), quote='')}"
        if entry.default is not None:
            text += f" (default {entry.default})"
        options.add_argument(f"--{name}", help=text, action=_ACTIONS[entry.values.flag])


def _joined(words: Sequence[str]) -> list[str]:
    """Join a flag to a value that argparse would misread: `-a/b` in `--of -a/b`, or `true` in `--small true`."""
    kinds: dict[str, str] = {f"--{name}": entry.values.flag for name, entry in OPTIONS.items()}
    kinds |= {"--of": "value", "--hypothesis": "list"}
    joined: list[str] = []
    for word in words:
        flag = joined[-1] if joined else ""
        if kinds.get(flag) in ("value", "list") and word.startswith("-") and not word.startswith("--"):
            joined[-1] = f"{flag}={word}"
        elif kinds.get(flag) == "switch" and word.lower() in ("true", "false"):
            joined[-1] = flag if word.lower() == "true" else f"--no-{flag[2:]}"
        else:
            joined.append(word)
    return joined
