"""Each command as a call of the API."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import symgmm
from symgmm.cli.arguments import OPTIONS, SWITCHES
from symgmm.cli.values import all_items, named_lists
from symgmm.errors import ModelError

if TYPE_CHECKING:
    from symgmm.display.result import Result


def _options(flags: Namespace) -> dict[str, Any]:
    given = {name: getattr(flags, name) for name in (*OPTIONS, *SWITCHES)}
    return {name: value for name, value in (given | {"cluster": all_items(flags.cluster)}).items() if value is not None}


def _fit(flags: Namespace, **options: Any) -> symgmm.Fit:
    return symgmm.load(flags.model).fit(flags.data, start=named_lists(flags.start, "--start"), **_options(flags) | options)


def _test(flags: Namespace) -> Result:
    if flags.moments and (flags.hypothesis or flags.stat or flags.at or flags.weight):
        raise ModelError("`--moments` is a test of its own; give it without `--hypothesis`, `--stat`, `--at` or `--weight`")
    if flags.moments:
        return _fit(flags).test_moments(all_items(flags.moments) or ())
    return _fit(flags).test(flags.hypothesis, stat=flags.stat, at=named_lists(flags.at, "--at"), weight=flags.weight)


def _validity(flags: Namespace) -> Result:
    published = [flags.stat, flags.df, flags.nobs]
    if published.count(None) != (3 if flags.model else 0) or (flags.moments and not flags.model):
        raise ModelError("give either a MODEL, or all of `--stat`, `--df` and `--nobs`")
    if not flags.model:
        return symgmm.validity(*published, tolerance=flags.tolerance, alpha=flags.alpha)
    fit = _fit(flags, divergence=flags.divergence if flags.method == "gel" else None)
    return fit.validity(flags.tolerance, alpha=flags.alpha, divergence=flags.divergence, moments=all_items(flags.moments))


COMMANDS: dict[str, Callable[[Namespace], Result]] = {
    "fit": _fit,
    "test": _test,
    "confset": lambda flags: _fit(flags).confset(flags.of, stat=flags.stat, level=flags.level),
    "validity": _validity,
    "prove": lambda flags: symgmm.load(flags.model).prove(timeout=flags.timeout, **_options(flags)),
    "show": lambda flags: symgmm.load(flags.model).show("code" if flags.code else "math"),
    "check": lambda flags: symgmm.load(flags.model).check(flags.data, **_options(flags)),
}
