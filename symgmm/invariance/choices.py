"""What an audit is asked for: the transform, the values of its constants and the hypothesis."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import product

from symgmm.arguments import constant_values, named_values
from symgmm.errors import ModelError, did_you_mean, listing
from symgmm.language.model import CheckedModel, Parameter, Reparam, Transform
from symgmm.language.values import squeeze
from symgmm.options.table import Options

# Each row is a refit, so a larger grid is most likely a mistake.
_MOST_ROWS = 1000


def chosen_block(model: CheckedModel, name: str | None) -> Transform | Reparam:
    """The transform or reparam of this name, or the model's only one."""
    blocks: dict[str, Transform | Reparam] = {**model.transforms, **model.reparams}
    if not blocks:
        raise ModelError(
            f"{model.source.name} has no `transform` or `reparam`", advice="without a name, its units are audited"
        )
    if name is None and len(blocks) > 1:
        raise ModelError(f"the model has {listing(list(blocks))}", advice="choose one with `--transform`")
    if name is not None and (not isinstance(name, str) or name not in blocks):
        advice = did_you_mean(str(name), blocks) or f"the model has {listing(list(blocks))}"
        raise ModelError(f"no transform or reparam `{name}`", advice=advice)
    return blocks[name or next(iter(blocks))]


def chosen_hypothesis(model: CheckedModel, given: str | None) -> tuple[str | None, list[str]]:
    """The hypothesis as a name or a text, by default the file's first; and a warning if the file has others."""
    if given is not None and not isinstance(given, str):
        raise ModelError("an audit takes one hypothesis, by its name or written out")
    if given is not None or not model.hypotheses:
        return given, []
    first, *others = model.hypotheses
    if not others:
        return first, []
    return first, [f"this audits the hypothesis `{first}`; `--hypothesis` chooses {listing(others)}"]


def in_force(methods: Sequence[Options]) -> dict[str, object]:
    """The options to report for several methods. Each comes from the first method on which it has an effect."""
    tables = [options.to_dict() for options in methods]
    merged = {key: next((table[key] for table in tables if table[key] is not None), None) for key in tables[0]}
    indices = [
        options.divergence for options in methods if "divergence" in options.estimator.from_options or len(methods) == 1
    ]
    return merged | {"method": ",".join(options.method for options in methods), "divergence": next(iter(indices), None)}


def trial_values(constant: Parameter) -> list[float]:
    """Values inside the domain, the declared one first. They avoid 0 and 1, which often change nothing."""
    low, high = constant.bounds
    inside = [value for value in (2.0, 0.2, 10.0) if low < value < high]
    if len(inside) < 3 and math.isfinite(high - low):
        inside = [low + share * (high - low) for share in (0.4, 0.2, 0.8)]
    elif len(inside) < 3:
        end, direction = (low, 1) if math.isfinite(low) else (high, -1)
        inside = [end + direction * max(1.0, abs(end)) * step for step in (2.0, 0.2, 10.0)]
    return list(dict.fromkeys(inside if constant.start is None else [float(constant.start), *inside]))


def value_sets(block: Transform | Reparam, values: Mapping[str, object] | None) -> list[dict[str, float]]:
    """Every combination of the values given. The name of a vector sets all its elements alike."""
    constants = block.constants if isinstance(block, Transform) else ()
    axes: list[list[dict[str, float]]] = []
    for name, given in named_values(values, "values").items():
        matching = _named(block, constants, str(name))
        if any(constant.name in axis[0] for constant in matching for axis in axes):
            raise ModelError(f"`{name}` is given values twice")
        axes.append(
            [{constant.name: value for constant in matching} for value in constant_values(name, given, matching)]
        )
    if (count := math.prod(map(len, axes))) > _MOST_ROWS:
        raise ModelError(f"these values ask for {count:,} refits", advice=f"an audit makes at most {_MOST_ROWS:,}")
    defaults = {constant.name: trial_values(constant)[0] for constant in constants}
    return [defaults | {name: value for part in parts for name, value in part.items()} for parts in product(*axes)]


def _named(block: Transform | Reparam, constants: Sequence[Parameter], name: str) -> list[Parameter]:
    matching = [c for c in constants if squeeze(name) in (squeeze(c.name), c.name.partition("[")[0])]
    if not matching:
        known = [constant.name for constant in constants]
        advice = did_you_mean(name, known) or f"it has {listing(known) or 'none'}"
        raise ModelError(f"`{block.name}` has no constant `{name}`", advice=advice)
    return matching
