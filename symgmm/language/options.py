"""Settle the options in force for a model, from its own `options` and those of a call."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from symgmm.errors import ModelError, Span, alternatives, did_you_mean, listing
from symgmm.language.criteria import family_of
from symgmm.language.model import CheckedModel, Transform, WrittenCriterion
from symgmm.options.methods import KNOWN_AS, METHODS
from symgmm.options.table import OPTIONS, Needs, Options


class Informations(NamedTuple):
    """Which J an objective function uses for its standard errors, and which for its score-type tests."""

    errors: str
    tests: str


def informations_for(criterion: WrittenCriterion, options: Options) -> Informations:
    if options.information is not None:
        return Informations(options.information, options.information)
    if criterion.kind == "mean" or criterion.information is not None:
        return Informations("expected", "expected")
    # A Hessian may be indefinite under the null, so a likelihood that is written out is tested with the outer product.
    return Informations("hessian", "opg" if (criterion.kind, options.cov) == ("loglik", "classical") else "hessian")


def methods_for(criterion: WrittenCriterion | None) -> list[str]:
    """The methods that suit a criterion, the default first."""
    kind = "moment" if criterion is None else criterion.kind
    names = [name for name, method in METHODS.items() if method.criterion == kind]
    if criterion is None or kind != "mean":
        return names
    if criterion.responses[0].variance is not None:
        return sorted(names, key=lambda name: not METHODS[name].reweighted)
    # Without a `variance`, only the covariance between normal equations is left to reweight by.
    is_normal_system = len(criterion.responses) > 1 and family_of(criterion.family).is_least_squares
    return [name for name in names if is_normal_system or not METHODS[name].reweighted]


def settle(model: CheckedModel, given: Mapping[str, object]) -> tuple[Options, list[str]]:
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
        finding = f"`method = {method}` does not suit {Path(model.source.name).name}"
        raise ModelError(finding, spans.get("method"), advice=f"use {alternatives(methods, len(methods))}")
    chosen.setdefault("cov", "classical" if METHODS[method].is_likelihood and model.weights is None else "robust")
    for key, entry in OPTIONS.items():
        if entry.default is not None:
            chosen.setdefault(key, entry.default)
    asked, warnings = Options(**chosen), []
    for key in [key for key in OPTIONS if key in chosen]:
        if (needs := _needs(key)) is not None and not needs.holds(asked):
            overruled = key not in of_call and of_call.keys() & {"cov", "method"}
            if chosen.pop(key) is not False and (key in of_file or key in of_call) and not overruled:
                place = f"{spans[key].place}: " if key in spans else ""
                warnings.append(f"{place}the option `{key}` has no effect here: it needs {needs.text}")
    in_force = set(chosen)
    chosen["divergence"] = asked.estimator.divergence
    options = Options(**chosen)
    _check_together(model, options, in_force, spans)
    return options, warnings


def by_method(model: CheckedModel, given: Mapping[str, object]) -> dict[str, Options | None]:
    """The options in force under each method that suits the model, or None where the method refuses them."""
    found: dict[str, Options | None] = {}
    for name in methods_for(model.criterion):
        # Where the user has not set a part, as the index of `gel`, the table's value stands for all.
        parts = {
            key: getattr(METHODS[name], part)
            for part, key in METHODS[name].from_options.items()
            if given.get(key) is None and key not in model.options
        }
        try:
            found[name] = settle(model, {**given, **parts, "method": name})[0]
        except ModelError:
            found[name] = None
    return found


def for_proofs(model: CheckedModel, given: Mapping[str, object]) -> dict[str, Any]:
    """The options that a proof reports. It covers every method, so `jacobian` counts even where this one has none."""
    options = settle(model, given)[0]
    jacobians = (each.jacobian for each in by_method(model, given).values() if each and each.jacobian)
    return options.to_dict() | {"jacobian": next(jacobians, None)}


def unused_target_options(model: CheckedModel, block: Transform) -> list[str]:
    """A warning if the target sets options otherwise, since both models are taken under the same."""
    ours = {key: OPTIONS[key].values.read(value) for key, (value, _) in model.options.items() if key in OPTIONS}
    theirs = {key: value for key, (value, _) in (block.target.options if block.target else {}).items()}
    differing = [
        key for key, value in theirs.items() if key not in ours or OPTIONS[key].values.read(value) != ours[key]
    ]
    if not differing:
        return []
    return [
        f"the target's own {listing(differing)} is not used: `{block.name}` takes both models under the same options"
    ]


def _read(values: Mapping[str, object], spans: Mapping[str, Span]) -> dict[str, Any]:
    read = {}
    for key, value in values.items():
        if key not in OPTIONS:
            advice = did_you_mean(key, OPTIONS) or f"the options are {listing(list(OPTIONS), len(OPTIONS))}"
            raise ModelError(f"no option `{key}`", spans.get(key), advice=advice)
        allowed = OPTIONS[key].values
        read[key] = allowed.read(value)
        if read[key] is None:
            advice = KNOWN_AS.get(value.lower()) or did_you_mean(value, allowed.words) if isinstance(value, str) else ""
            raise ModelError(f"`{key}` must be {allowed.wanted}", spans.get(key), advice=advice)
    if "lags" in read and "bandwidth" in read:
        raise ModelError("give `lags` or `bandwidth`, not both", spans.get("bandwidth"))
    return read


def _needs(key: str) -> Needs | None:
    """An option that sets a part of some methods has an effect under those alone."""
    readers = [name for name, method in METHODS.items() if key in method.from_options.values()]
    if not readers:
        return OPTIONS[key].needs
    return Needs(alternatives([f"method = {name}" for name in readers]), lambda options: options.method in readers)


def _check_together(
    model: CheckedModel, options: Options, in_force: Collection[str], spans: Mapping[str, Span]
) -> None:
    for key in options.estimator.from_options.values():
        if key not in in_force:
            raise ModelError(f"`method = {options.method}` needs a value for `{key}`", spans.get("method"))
    for key, entry in OPTIONS.items():
        for when, finding, advice in entry.refusals:
            if key in in_force and when(options):
                raise ModelError(finding.format(method=options.method), spans.get(key), advice=advice)
    written = model.criterion
    if options.information == "expected" and written and written.kind != "mean" and written.information is None:
        raise ModelError(
            "`information = expected` needs a named distribution, as in `loglik y ~ normal(mu, sd)`, or `mean`",
            spans.get("information"),
            advice="use `hessian`",
        )
