"""Turn what release 0.1.0 pickled into the plain state.

Its pickles hold internal objects. Those load as inert shells, or where a class still has its old name and module, as
instances of it that carry the old attributes. Either way only those attributes are read, and no method is called.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from typing import Any, Self

import numpy as np

from symgmm.stored.kinds import KINDS, HeldByUsers, tag_of
from symgmm.stored.state import StateWriter, from_state

# Old classes that extend a builtin, which pickle fills as such.
_BUILTIN_BASES: dict[str, type] = {"LogicalLevels": list, "Stored": str}
_NAMED_TUPLES = ("Addend", "Means", "Run")
# The old attributes whose stored name is not their own, less any leading underscore.
_STORED_NAMES = {"_law": "distribution"}


class Shell:
    """Takes any arguments and any state, and does nothing with them."""

    tag = ""
    arguments: tuple[object, ...] = ()

    def __new__(cls, *arguments: object) -> Self:
        shell = super().__new__(cls)
        shell.arguments = arguments
        return shell

    def __setstate__(self, state: object) -> None:
        # The state of a class with slots is no dict, and none of those is read.
        if isinstance(state, dict):
            vars(self).update(state)


class _TupleShell(tuple[object, ...]):
    def __new__(cls, *items: object) -> Self:
        return super().__new__(cls, items)


class _Converted:
    """The fields of an object of `KINDS`, by stored name."""

    def __init__(self, tag: str, /, **fields: object) -> None:
        self.tag, self.fields = tag, fields


@cache
def stand_in(name: str, tag: str) -> type:
    """What an old class loads as. One that users hold loads as today's, whose `__setstate__` calls `migrated`."""
    if tag and issubclass(KINDS[tag].cls, HeldByUsers):
        return KINDS[tag].cls
    if name in _NAMED_TUPLES:
        return _TupleShell
    return type(name, (_BUILTIN_BASES.get(name, Shell),), {"tag": tag})


def migrated(cls: type, attributes: Mapping[str, Any]) -> object:
    """The model or result whose attributes were these."""
    tag = tag_of(cls)
    assert tag is not None
    if tag == "model":
        converted = _Converted(tag, written=_model_text(attributes["_checked"]))
    elif tag == "fit":
        recipe = _recipe(attributes["_estimate"], attributes["_summary"], attributes["_source"])
        converted = _Converted(tag, recipe=recipe, options=attributes["options"], warnings=attributes["warnings"])
    else:
        converted = _Converted(tag, **_by_stored_name(tag, attributes))
    if tag == "statistic":
        converted.fields["is_f"] = (attributes["law"] or "").startswith("F(")
    return from_state(_OldWriter().state_of(converted))


def _by_stored_name(tag: str, attributes: Mapping[str, object]) -> dict[str, object]:
    named = {_STORED_NAMES.get(name, name.lstrip("_")): value for name, value in attributes.items()}
    return {name: value for name, value in named.items() if name in KINDS[tag].attributes}


class _OldWriter(StateWriter):
    def tagged(self, value: object) -> tuple[str, Mapping[str, object]] | None:
        if isinstance(value, _Converted):
            return value.tag, value.fields
        if isinstance(value, Shell) and value.tag:
            # A named tuple is pickled as its arguments.
            by_place = dict(zip(KINDS[value.tag].attributes, value.arguments, strict=False))
            return value.tag, by_place | _by_stored_name(value.tag, vars(value))
        tag = tag_of(type(value))
        # What users hold has been migrated already, and tuples and slots are filled by place.
        if tag is None or isinstance(value, HeldByUsers) or not hasattr(value, "__dict__"):
            return super().tagged(value)
        return tag, _by_stored_name(tag, vars(value))


def _model_text(checked: Any) -> _Converted:
    old = vars(checked)
    targets = {name: vars(transform)["target"] for name, transform in old["transforms"].items()}
    return _Converted(
        "model_text",
        source=old["source"],
        folder=str(old["folder"]),
        targets={name: _model_text(target) for name, target in targets.items() if target is not None},
        warnings=old["warnings"],
        doubts=old["doubts"],
    )


def _recipe(estimate: Any, summary: Any, source: Any) -> _Converted:
    """The release kept no start values. A search from the usual ones, or else from the estimate, finds it again."""
    model, dataset = estimate.setup.model, estimate.setup.criterion.evaluator.dataset
    sample = dataset if "atoms" in vars(dataset) else None
    local, facts = estimate.local, model.scope.facts
    snapshot = _Converted(
        "snapshot",
        theta=estimate.theta,
        value=estimate.value,
        perfect=estimate.setup.perfect,
        unit_count=local.nobs,
        frame=local.frame,
        signs=local.signs,
        gradient=local.gradient,
        meat=local.meat,
        factor=estimate.factor,
        linear=_linear_moments(estimate) if sample is None else None,
    )
    return _Converted(
        "fit_recipe",
        summary=_summary(estimate, vars(summary)),
        snapshot=snapshot,
        model=_model_text(model),
        levels=facts.levels,
        has_pi=facts.has_pi,
        options=vars(source.options),
        start={},
        path=None if source.data is None else str(source.data),
        scheduler=source.scheduler,
        sample=sample,
        checksums=_checksums(vars(dataset)["recipe"]) if sample is None else None,
        # The release had other factors for `small` in some models.
        errors_were_corrected=source.options.small,
    )


def _checksums(recipe: Any) -> _Converted:
    """The release summed each column over a piece, or over its two halves in turn if the order mattered."""
    starts, sums = [], []
    for place, own in sorted(recipe.prints.items()):
        slot = recipe.coding.plan.slots[place]
        starts += [slot.start, slot.start + slot.nobs // 2] if recipe.ordered else [slot.start]
        sums.append(own.reshape(-1, 2 if recipe.ordered else 1).T)
    return _Converted("checksums", starts=np.array(starts), sums=np.concatenate(sums))


def _summary(estimate: Any, old: Mapping[str, Any]) -> _Converted:
    setup, evaluator, df = estimate.setup, estimate.setup.criterion.evaluator, estimate.residual_df
    written = setup.model.criterion
    kept = ("names", "values", "pvalues", "clusters", "loglik", "criteria", "overid", "bandwidth", "multipliers")
    derived_names, derived_values, derived_errors = old["derived"]
    return _Converted(
        "summary",
        **{name: old[name] for name in kept},
        options=vars(setup.options),
        family=written.family.name if written.kind == "mean" else None,
        errors=np.sqrt(estimate.cov.diagonal()),
        cov=estimate.cov,
        degrees=None if df is None else np.full(len(estimate.theta), df),
        residual_df=df,
        on_edge=[old["names"][k] for k in estimate.edge],
        row_count=evaluator.nobs,
        dropped=vars(evaluator.dataset)["dropped"],
        moment_labels=getattr(evaluator, "labels", None),
        derived_names=derived_names,
        derived_values=derived_values,
        derived_errors=derived_errors,
        derived_degrees=None,
        variance_params=setup.variance_params,
    )


def _linear_moments(estimate: Any) -> _Converted | None:
    """From what the evaluator remembered of its last sweep. The reader of the state checks that they are linear."""
    criterion, theta = estimate.setup.criterion, estimate.theta
    evaluator = criterion.evaluator
    if not hasattr(evaluator, "labels") or evaluator._remembered is None:
        return None
    binding, (swept_at, (means, jacobian, spread)) = evaluator.binding, evaluator._remembered
    change = theta - swept_at
    to_user = np.eye(evaluator.count)
    for instruments in evaluator.instruments.values():
        if instruments.survey.root is not None:
            to_user[instruments.columns, instruments.columns] = instruments.survey.root.T
    sizes = np.sqrt(np.concatenate([[], *(design.survey.gram.diagonal() for design in binding.designs)]))
    if binding.coefficients is not None:
        sizes = np.linalg.norm(sizes[:, None] * binding.coefficients, axis=0)
    key, covariance = evaluator.last_covariance
    return _Converted(
        "linear_moments",
        basis=binding.basis,
        to_user=to_user,
        regressor_sizes=sizes,
        means=means + jacobian @ (change if binding.basis is None else np.linalg.solve(binding.basis, change)),
        jacobian=jacobian,
        spread=spread,
        covariance=covariance if key is not None and key[1] == theta.tobytes() else None,
        weight_root=getattr(criterion, "white", None),
        efficient=getattr(criterion, "efficient", True),
    )
