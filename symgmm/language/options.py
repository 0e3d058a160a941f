"""The options of an estimate: their values, their defaults, and which of them have an effect."""

from __future__ import annotations

import codecs
import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, fields
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from symgmm.algebra.kernels import KERNELS
from symgmm.errors import ModelError, Span, listing, suggestion
from symgmm.language.model import CheckedModel, Criterion, Transform

GEL_INDICES = {"el": 0.0, "et": 1.0, "hd": 0.5}
MOMENT_METHODS = ("twostep", "onestep", "iterated", "cue", *GEL_INDICES, "gel")
_KNOWN_AS = {
    "2sls": "; 2SLS is `onestep`",
    "3sls": "; 3SLS is `twostep` with `cov = classical`",
    "liml": "; LIML is `cue` with `cov = classical`",
}


@dataclass(frozen=True)
class Options:
    """The options in force. One that has no effect on this estimate is None, False or empty."""

    method: str
    cov: str
    kernel: str | None = None
    lags: int | None = None
    bandwidth: float | str | None = None
    prewhite: bool = False
    cluster: tuple[str, ...] = ()
    center: bool = False
    small: bool = False
    initial: str | tuple[tuple[float, ...], ...] | None = None
    vcov: str | None = None
    information: str | None = None
    jacobian: str | None = None
    divergence: float | None = None
    sheet: str | int | None = None
    decimal: str | None = None
    dates: str | None = None
    encoding: str | None = None
    missing: tuple[float | str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    # What follows from the options. The estimator and the prover both read it here.

    @property
    def is_updated(self) -> bool:
        """Whether the weight moves with the parameters, as in CUE and GEL."""
        return self.jacobian is not None

    @property
    def bandwidth_rule(self) -> str | None:
        """The rule that chooses the bandwidth from the data, at the first estimate."""
        return self.bandwidth if isinstance(self.bandwidth, str) else None

    @property
    def forgets_first_weight(self) -> bool:
        """Whether the first step of a method of moments is only a start."""
        return self.method not in ("onestep", "twostep") and self.bandwidth_rule is None

    @property
    def divides_by_dispersion(self) -> bool:
        return (self.method, self.cov) == ("pml", "classical")

    @property
    def has_multiplier(self) -> bool:
        """The multipliers of GEL, and of the CUE with the plain Jacobian, would not give the score statistic."""
        return self.divergence is None and self.jacobian != "plain"

    @property
    def has_j(self) -> bool:
        return self.method in MOMENT_METHODS and self.method != "onestep"


class Informations(NamedTuple):
    """Which J an objective function uses for its standard errors, and which for its score-type tests."""

    errors: str
    tests: str


def informations_for(criterion: Criterion, options: Options) -> Informations:
    if options.information is not None:
        return Informations(options.information, options.information)
    if criterion.kind == "mean" or criterion.information is not None:
        return Informations("expected", "expected")
    # A Hessian may be indefinite under the null, so a likelihood with no known law is tested with the outer product.
    return Informations("hessian", "opg" if (criterion.kind, options.cov) == ("loglik", "classical") else "hessian")


@dataclass(frozen=True)
class Option:
    """`read` gives the value in its plain form, or None where it is not one of those that `wanted` describes."""

    wanted: str
    read: Callable[[Any], Any]
    words: Collection[str] = ()


def _word(*words: str) -> Option:
    return _among(words)


def _among(words: Collection[str]) -> Option:
    def read(value: Any) -> str | None:
        return value.lower() if isinstance(value, str) and value.lower() in words else None

    return Option(listing(list(words), 12).replace(" and ", " or "), read, words)


def _switch(value: Any) -> bool | None:
    words = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
    if isinstance(value, str):
        return words.get(value.lower())
    return bool(value) if isinstance(value, Real | np.bool_) and value in (0, 1) else None


def _number(value: Any) -> float | None:
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


def _count(value: Any) -> int | None:
    number = _number(value)
    return int(number) if number is not None and number >= 0 and number.is_integer() else None


def _bandwidth(value: Any) -> float | str | None:
    if isinstance(value, str) and value.lower() in ("andrews", "neweywest"):
        return value.lower()
    number = _number(value)
    return number if number is not None and number > 0 else None


def _columns(value: Any) -> tuple[str, ...] | None:
    names = [value] if isinstance(value, str) else value
    fine = isinstance(names, list | tuple) and all(isinstance(name, str) and name for name in names)
    return tuple(dict.fromkeys(names)) if fine else None


def _initial(value: Any) -> Any:
    if isinstance(value, str):
        return value.lower() if value.lower() in ("instruments", "identity") else None
    try:
        matrix = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        return None
    square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1] and np.isfinite(matrix).all()
    return tuple(map(tuple, matrix.tolist())) if square else None


def _encoding(value: Any) -> str | None:
    try:
        name = codecs.lookup(value).name
        # Python also has codecs that decompress, or that read escapes.
        return name if "a".encode(name).decode(name) and not re.search("escape|idna|punycode", name) else None
    except (LookupError, TypeError, ValueError):
        return None


def _codes(value: Any) -> tuple[float | str, ...] | None:
    """Text that spells a number is that number."""
    given = list(value) if isinstance(value, list | tuple | set | range | np.ndarray) else [value]
    codes = [code.strip() if isinstance(code, str) and _number(code) is None else _number(code) for code in given]
    return None if None in codes else tuple(dict.fromkeys(codes))  # type: ignore[arg-type]


OPTIONS: dict[str, Option] = {
    "method": _word(*MOMENT_METHODS, "ml", "m", "pml", "qgpml"),
    "cov": _word("robust", "hac", "cluster", "classical"),
    "kernel": _among(KERNELS),
    "lags": Option("a whole number of 0 or more", _count),
    "bandwidth": Option("a number above 0, `andrews` or `neweywest`", _bandwidth),
    "prewhite": Option("true or false", _switch),
    "cluster": Option("the name of a column, or a list of names", _columns),
    "center": Option("true or false", _switch),
    "small": Option("true or false", _switch),
    "initial": Option("`instruments`, `identity` or, in Python, a square matrix", _initial),
    "vcov": _word("sandwich", "efficient"),
    "information": _word("expected", "hessian", "opg"),
    "jacobian": _word("orthogonal", "plain"),
    "divergence": Option("a number", _number),
    "sheet": Option("a name or a number", lambda v: v if isinstance(v, str) else _count(v)),
    "decimal": _word(".", ","),
    "dates": _word("dmy", "mdy"),
    "encoding": Option('the name of an encoding, such as "utf-8", "cp1250" or "mac-roman"', _encoding),
    "missing": Option('a number, a text or a list of them, such as [-99, "C"]', _codes),
}


def methods_for(criterion: Criterion | None) -> tuple[str, ...]:
    """The methods that suit a criterion, the default first."""
    if criterion is None or criterion.kind == "moment":
        return MOMENT_METHODS
    if criterion.kind != "mean":
        return ("ml",) if criterion.kind == "loglik" else ("m",)
    if criterion.responses[0].variance is not None:
        return ("qgpml", "pml")
    return ("pml", "qgpml") if len(criterion.responses) > 1 and criterion.family.name == "normal" else ("pml",)


def settle(model: CheckedModel, given: Mapping[str, Any]) -> tuple[Options, list[str]]:
    """The file's options overridden by `given`, with a warning for each that has no effect."""
    spans = {key: span for key, (_, span) in model.options.items()}
    of_file = _read({key: value for key, (value, _) in model.options.items()}, spans)
    of_call = _read({key: value for key, value in given.items() if value is not None}, {})
    if of_call.keys() & {"lags", "bandwidth"}:
        of_file = {key: value for key, value in of_file.items() if key not in ("lags", "bandwidth")}
    chosen = of_file | of_call
    spans = {key: span for key, span in spans.items() if key not in of_call}
    methods = methods_for(model.criterion)
    method = chosen.setdefault("method", methods[0])
    if method not in methods:
        offer = listing(methods, 8).replace(" and ", " or ")
        raise ModelError(
            f"`method = {method}` does not suit {Path(model.source.name).name}; use {offer}", spans.get("method")
        )
    chosen.setdefault("cov", "classical" if method == "ml" and model.weights is None else "robust")
    _check_together(model, chosen, spans)
    warnings = []
    for key, needs in _idle(chosen).items():
        overruled = key not in of_call and of_call.keys() & {"cov", "method"}
        if chosen.pop(key, False) is not False and not overruled:
            place = f"{spans[key].place}: " if key in spans else ""
            warnings.append(f"{place}the option `{key}` has no effect here: it needs {needs}")
    defaults = {"kernel": "bartlett", "initial": "instruments", "vcov": "sandwich", "jacobian": "orthogonal"}
    defaults = {key: value for key, value in defaults.items() if key not in _idle(chosen)}
    values: dict[str, Any] = {**defaults, "divergence": GEL_INDICES.get(method), **chosen}
    return Options(**values), warnings


def by_method(model: CheckedModel, given: Mapping[str, Any]) -> dict[str, Options | None]:
    """The options in force under each method that suits the model, or None where the method refuses them."""
    found: dict[str, Options | None] = {}
    for method in methods_for(model.criterion):
        # Any index stands for all, where `gel` has been given none.
        index = {"divergence": 0.0} if given.get("divergence") is None and "divergence" not in model.options else {}
        try:
            found[method] = settle(model, {**given, **index, "method": method})[0]
        except ModelError:
            found[method] = None
    return found


def for_proofs(model: CheckedModel, given: Mapping[str, Any]) -> dict[str, Any]:
    """Guarantees are stated for every method, so `jacobian` counts even where this one has no use for it."""
    options = settle(model, given)[0].to_dict()
    moments = options["method"] in MOMENT_METHODS
    return options | {"jacobian": settle(model, {**given, "method": "cue"})[0].jacobian if moments else None}


def unused_target_options(model: CheckedModel, block: Transform) -> list[str]:
    """A warning if the target sets options otherwise, since both models are taken under the same."""
    ours = {key: OPTIONS[key].read(value) for key, (value, _) in model.options.items() if key in OPTIONS}
    theirs = {key: value for key, (value, _) in (block.target.options if block.target else {}).items()}
    differing = [key for key, value in theirs.items() if key not in ours or OPTIONS[key].read(value) != ours[key]]
    if not differing:
        return []
    return [
        f"the target's own {listing(differing)} is not used: `{block.name}` takes both models under the same options"
    ]


def _read(values: Mapping[str, Any], spans: Mapping[str, Span]) -> dict[str, Any]:
    read = {}
    for key, value in values.items():
        if key not in OPTIONS:
            advice = suggestion(key, OPTIONS) or f"; the options are {listing(list(OPTIONS), 20)}"
            raise ModelError(f"no option `{key}`{advice}", spans.get(key))
        read[key] = OPTIONS[key].read(value)
        if read[key] is None:
            advice = (
                _KNOWN_AS.get(value.lower()) or suggestion(value, OPTIONS[key].words) if isinstance(value, str) else ""
            )
            raise ModelError(f"`{key}` must be {OPTIONS[key].wanted}{advice}", spans.get(key))
    if "lags" in read and "bandwidth" in read:
        raise ModelError("give `lags` or `bandwidth`, not both", spans.get("bandwidth"))
    return read


def _check_together(model: CheckedModel, chosen: Mapping[str, Any], spans: Mapping[str, Span]) -> None:
    method, cov, information = chosen["method"], chosen["cov"], chosen.get("information")
    gel = method in (*GEL_INDICES, "gel")
    unknown_law = method == "m" or (method == "ml" and model.criterion and model.criterion.information is None)
    kernel = KERNELS[chosen.get("kernel", "bartlett")]
    faults = [
        ("cov", cov == "cluster" and not chosen.get("cluster"), "`cov = cluster` needs `cluster`, a column"),
        ("method", method == "gel" and "divergence" not in chosen, "`method = gel` needs `divergence`, its index"),
        ("cov", gel and cov == "classical", f"`{method}` has no `classical` form; use `robust`, or `method = cue`"),
        (
            "cluster",
            gel and cov == "cluster" and len(chosen.get("cluster", ())) > 1,
            f"`{method}` runs on cluster sums, so it takes one `cluster` column; use `cue` for several",
        ),
        (
            "prewhite",
            gel and cov == "hac" and chosen.get("prewhite"),
            f"`{method}` runs on smoothed moments, which cannot be prewhitened; use `cue`",
        ),
        (
            "kernel",
            gel and cov == "hac" and kernel.window is None,
            f"no smoothing of the moments gives this kernel, so `{method}` cannot use it; use `bartlett`",
        ),
        (
            "bandwidth",
            cov == "hac" and chosen.get("bandwidth") == "neweywest" and kernel.pilot_rate is None,
            "`bandwidth = neweywest` is not defined for this kernel; use `andrews`",
        ),
        (
            "vcov",
            method == "onestep" and chosen.get("vcov") == "efficient",
            "`vcov = efficient` does not hold after `onestep`, whose weight is not efficient",
        ),
        (
            "information",
            information == "opg" and method not in MOMENT_METHODS and (method, cov) != ("ml", "classical"),
            "`information = opg` needs `loglik` and `cov = classical`, since it would collapse a sandwich",
        ),
        (
            "information",
            information == "expected" and unknown_law,
            "`information = expected` needs a named law, as in `loglik y ~ normal(mu, sd)`, or `mean`; use `hessian`",
        ),
    ]
    for key, faulty, message in faults:
        if faulty:
            raise ModelError(message, spans.get(key))


def _idle(chosen: Mapping[str, Any]) -> dict[str, str]:
    """Each option that has no effect beside this method and covariance, with what it needs."""
    method, cov = chosen["method"], chosen["cov"]
    moments, gel = method in MOMENT_METHODS, method in (*GEL_INDICES, "gel")
    rules = [
        (("kernel", "lags", "bandwidth", "prewhite"), cov == "hac", "`cov = hac`"),
        (("cluster",), cov == "cluster", "`cov = cluster`"),
        (("initial",), moments, "`moment` conditions"),
        (("vcov",), moments and not gel, "a GMM method"),
        (("information",), not moments, "`loglik`, `minimize` or `mean`"),
        (("center",), moments or cov != "classical", "a covariance other than `classical`"),
        (("jacobian",), gel or method == "cue", "`method = cue` or a GEL method"),
        (("divergence",), method == "gel", "`method = gel`"),
    ]
    return {key: needs for keys, used, needs in rules if not used for key in keys}
