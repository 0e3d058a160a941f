"""Each command as a call of the API."""

from __future__ import annotations

import os
from argparse import Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import symgmm
from symgmm.cli.values import all_items, items, named_lists
from symgmm.errors import ModelError
from symgmm.options.methods import METHODS
from symgmm.options.table import OPTIONS

if TYPE_CHECKING:
    from symgmm.display.result import Result


def _options(flags: Namespace) -> dict[str, Any]:
    given = {name: getattr(flags, name) for name in OPTIONS}
    given |= {name: all_items(given[name]) for name, entry in OPTIONS.items() if entry.values.flag == "list"}
    return {name: value for name, value in given.items() if value is not None}


def read_piped_data(flags: Namespace) -> None:
    """A command may read its data several times, so what comes through a pipe is kept in place of the flag."""
    name = flags.data
    if flags.command in ("prove", "show", "simulate") or not name:
        return
    if name == "-" or (os.path.exists(name) and not os.path.isfile(name) and not os.path.isdir(name)):
        from symgmm.data.readers.formats.files import read_pipe

        flags.data = read_pipe(name)


def idle_flags(flags: Namespace) -> list[str]:
    """A warning for a flag that the commands share, but that this one ignores."""
    idle = {"audit": "scheduler", "check": "scheduler", "report": "scheduler", "prove": "data", "show": "data"}
    name = idle.get(flags.command)
    return [f"`--{name}` has no effect on `{flags.command}`"] if name and getattr(flags, name) else []


def _start(flags: Namespace) -> dict[str, list[float]] | None:
    return named_lists(flags.start, "--start")


def _fit(flags: Namespace, path: str | None = None, **options: object) -> symgmm.Fit:
    model = symgmm.load(path or flags.model)
    return model.fit(flags.data, start=_start(flags), scheduler=flags.scheduler, **_options(flags) | options)


def _resampled(flags: Namespace, fit: symgmm.Fit, tests: symgmm.Tests | None = None) -> Result:
    """The tests or the fit, bootstrapped if the flags ask for that."""
    if flags.bootstrap is None:
        if (flags.seed, flags.jobs, flags.level, flags.block) != (0, 1, 0.95, None):
            raise ModelError(
                "`--seed`, `--jobs`, `--level` and `--block` need `--bootstrap`", advice="see also `confset`"
            )
        return fit if tests is None else tests
    return fit.bootstrap(
        flags.bootstrap, seed=flags.seed, jobs=flags.jobs, level=flags.level, block=flags.block, tests=tests
    )


def _compare(flags: Namespace) -> Result:
    """A column for each model and method, headed by whichever of the two vary."""
    methods: Sequence[str | None] = items(flags.method) if flags.method else [None]
    columns: dict[str, symgmm.Fit] = {}
    for path in flags.model:
        for method in methods:
            if len(methods) == 1:
                title = Path(path).stem
            elif len(flags.model) == 1:
                title = f"{method}"
            else:
                title = f"{Path(path).stem} {method}"
            if title in columns:
                title = f"{title} ({len(columns) + 1})"
            columns[title] = _fit(flags, path, method=method)
    return symgmm.compare(columns)


def _audit(flags: Namespace) -> Result:
    given = {name: getattr(flags, name) for name in ("auto", "data", "hypothesis", "timeout")}
    model = symgmm.load(flags.model)
    values = named_lists(flags.set, "--set")
    return model.audit(flags.transform, values, start=_start(flags), **given, **_options(flags))


def _simulate(flags: Namespace) -> Result:
    sizes = items(flags.nobs)
    if flags.data or flags.start:
        raise ModelError(
            "`simulate` makes its own data and uses the file's starts, so it takes no `--data` or `--start`"
        )
    if not all(size.isdecimal() for size in sizes):
        raise ModelError("`--nobs` takes whole numbers, as in 100,1000")
    given = {name: getattr(flags, name) for name in ("reps", "seed", "jobs", "level", "hypothesis", "stat")}
    model = symgmm.load(flags.model)
    values = named_lists(flags.set, "--set")
    return model.simulate(flags.process, values, nobs=list(map(int, sizes)), **given, **_options(flags))


def _report(flags: Namespace) -> Result:
    if flags.output is None or flags.format not in (None, "html", "json"):
        raise ModelError("`report` writes HTML, and needs `--output FILE`, such as report.html")
    return symgmm.load(flags.model).report(flags.output, flags.data, start=_start(flags), **_options(flags))


def _test(flags: Namespace) -> Result:
    if flags.moments and (flags.hypothesis or flags.stat or flags.at or flags.weight):
        raise ModelError(
            "`--moments` is a test of its own", advice="give it without `--hypothesis`, `--stat`, `--at` or `--weight`"
        )
    fit = _fit(flags)
    if flags.moments:
        return _resampled(flags, fit, fit.test_moments(all_items(flags.moments) or ()))
    at = named_lists(flags.at, "--at")
    return _resampled(flags, fit, fit.test(flags.hypothesis, stat=flags.stat, at=at, weight=flags.weight))


def _validity(flags: Namespace) -> Result:
    published = [flags.stat, flags.df, flags.nobs]
    if published.count(None) != (3 if flags.model else 0) or (flags.moments and not flags.model):
        raise ModelError("give either a MODEL, or all of `--stat`, `--df` and `--nobs`")
    if not flags.model:
        return symgmm.validity(*published, tolerance=flags.tolerance, alpha=flags.alpha)
    # The test takes `--divergence` after any method, and the fit only where its method does.
    method = METHODS.get((flags.method or "").lower())
    takes_index = method is not None and "divergence" in method.from_options
    fit = _fit(flags, divergence=flags.divergence if takes_index else None)
    return fit.validity(
        flags.tolerance, alpha=flags.alpha, divergence=flags.divergence, moments=all_items(flags.moments)
    )


COMMANDS: dict[str, Callable[[Namespace], Result]] = {
    "fit": lambda flags: _resampled(flags, _fit(flags)),
    "audit": _audit,
    "simulate": _simulate,
    "compare": _compare,
    "report": _report,
    "test": _test,
    "confset": lambda flags: _fit(flags).confset(flags.of, stat=flags.stat, level=flags.level),
    "validity": _validity,
    "prove": lambda flags: symgmm.load(flags.model).prove(auto=flags.auto, timeout=flags.timeout, **_options(flags)),
    "show": lambda flags: symgmm.load(flags.model).show("code" if flags.code else "math"),
    "check": lambda flags: symgmm.load(flags.model).check(flags.data, **_options(flags)),
}
