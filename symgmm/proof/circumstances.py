"""What decides the guarantees besides the identity itself: the shape of A, the weights, the sample."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from symgmm.algebra.terms import ONE, Term, column, total
from symgmm.language.equations import linked_equations, parameters_by_equation
from symgmm.language.model import Criterion
from symgmm.proof.changes import Change
from symgmm.proof.conditions import NONZERO, POSITIVE, stated
from symgmm.proof.curvature import Curvature
from symgmm.proof.identities import Findings
from symgmm.proof.implication import proves
from symgmm.proof.matrices import Span, by_data, is_identity
from symgmm.proof.normal import Algebra
from symgmm.proof.objectives import mean_parts
from symgmm.proof.regions import Region


@dataclass(frozen=True)
class Circumstances:
    """`obstacle` names what voids every guarantee. `same_scores` is A = I for moments, and K = I for objectives."""

    obstacle: str | None
    same_scores: bool
    constant_a: bool = True
    same_instruments: bool = True
    keeps_blocks: bool = True
    flat: bool = False
    same_first_objective: bool = True
    mixes_residuals: bool = True
    same_dispersion: bool = True
    same_laws: bool = True
    same_small_sample: bool = True


def circumstances_of(findings: Findings, curvature: Curvature, clusters: Sequence[str]) -> Circumstances:
    change, algebra, a = findings.change, curvature.algebra, findings.a
    source, target = change.source.criterion, change.target.criterion
    assert source is not None and target is not None
    obstacle = None if change.backwards else _obstacle(change, algebra, source, target, clusters)
    if source.kind != "moment":
        plain = change.backwards or bool(obstacle) or source.kind != "mean"
        return Circumstances(
            obstacle,
            is_identity(curvature.k),
            flat=curvature.is_flat,
            same_first_objective=findings.same_first_objective,
            mixes_residuals=plain or _mixes_residuals(change, algebra, source, target),
            same_dispersion=_same_equations(source, target) and (plain or _same_dispersion(findings, source, target)),
            same_small_sample=_same_small_sample(source, target),
            same_laws=(source.information is None) == (target.information is None),
        )
    if a is None:
        return Circumstances(obstacle, True, same_small_sample=_same_small_sample(source, target))
    old, new = source.conditions, target.conditions
    instruments = zip(
        change.levelled([c.instrument for c in old]), change.pulled([c.instrument for c in new]), strict=True
    )
    residuals = zip(change.levelled([c.residual for c in old]), change.pulled([c.residual for c in new]), strict=True)
    layouts = [[(len(s.conditions), s.instrumented) for s in criterion.moments] for criterion in (source, target)]
    blocks = [(s, list(islice(instruments, len(s.conditions)))) for s in source.moments]
    same = layouts[0] == layouts[1] and all(
        any(not any(algebra.form(y - x * side) for x, y in pairs) for side in (1, -1))
        for statement, pairs in blocks
        if statement.instrumented
    )
    within = all(old[i].residual is old[j].residual for i, row in enumerate(a) for j, cell in enumerate(row) if cell)
    keeps = within and not any(
        algebra.form(x) and algebra.form(y / x).has("column") for x, y in dict.fromkeys(residuals)
    )
    constant = not any(cell.has("param") for row in a for cell in row)
    return Circumstances(
        obstacle, is_identity(a), constant, same, keeps, same_small_sample=_same_small_sample(source, target)
    )


def _same_equations(source: Criterion, target: Criterion) -> bool:
    """Whether the equations hold as many parameters as before, and are linked as before."""
    old, new = (([*map(len, parameters_by_equation(each))], linked_equations(each)) for each in (source, target))
    return old == new


def _same_small_sample(source: Criterion, target: Criterion) -> bool:
    """`small` corrects each parameter by its equation's size, so a map must not mix parameters of unlike ones."""
    sizes = [len(own) for own in parameters_by_equation(source)]
    even = all(len({sizes[k] for k in group}) == 1 for group in linked_equations(source))
    return even and _same_equations(source, target)


def _obstacle(
    change: Change, algebra: Algebra, source: Criterion, target: Criterion, clusters: Sequence[str]
) -> str | None:
    old, new = change.source, change.target
    if source.kind != target.kind:
        return "the two models are estimated by different methods"
    if not _same_sample(change):
        return "the transform may change which rows are in the sample"
    if old.weights or new.weights:
        ratio = algebra.form(change.pulled([new.weights])[0] / old.weights) if old.weights and new.weights else None
        if ratio is None or ratio.has("column") or algebra.signs.of(ratio) != POSITIVE:
            return "the transform changes the sampling weights"
    shifted = old.time and new.time and not algebra.form(change.pulled([new.time])[0] - old.time).has("column")
    if (old.time or new.time) and not shifted:
        return "the transform changes the order or the spacing of the rows"
    groups = [(old.unit, new.unit)] * bool(old.unit or new.unit) + [(column(name), column(name)) for name in clusters]
    for before, after in groups:
        if before is None or after is None or not _relabels(change, algebra, before, after):
            return "the transform may change the clusters or the panel's units"
    return None


def _relabels(change: Change, algebra: Algebra, before: Term, after: Term) -> bool:
    """Whether the new values are a linear function of the old that is one-to-one."""
    span = Span()
    one, old, new = by_data([algebra.form(term) for term in (ONE, before, *change.pulled([after]))])
    for name, vector in (("shift", one), ("slope", old)):
        span.add(name, vector)
    left, weights = span.split(new)
    return not left and "slope" in weights and algebra.signs.of(weights["slope"]) <= NONZERO


def _same_sample(change: Change) -> bool:
    old, new = change.source.sample, change.target.sample
    if old is None or new is None:
        return old is new
    (pulled,) = change.pulled([new])
    before, after, given = stated(old), stated(pulled), change.admissible
    return pulled is old or (proves([*given, *before], after) and proves([*given, *after], before))


def _same_dispersion(findings: Findings, source: Criterion, target: Criterion) -> bool:
    """Pearson's statistic can change by a term free of the parameters, which the pseudo-likelihood ignores."""

    def pearson(parts: Sequence[Term]) -> Term:
        return total((y - m) ** 2 / v for y, m, v in zip(parts[::4], parts[1::4], parts[2::4], strict=True))

    change, region = findings.change, findings.region
    assert region is not None
    old, new = change.levelled(mean_parts(source)), change.pulled(mean_parts(target))
    if len(old) != len(new):
        return False
    if len(source.responses) == 1:
        return _alike(region, old, new) or region.vanishes(pearson(new) - pearson(old))
    # Several responses each have their own, so an equal total is not enough. Those of one like group may change places.
    if _alike(region, old, new):
        return True
    if len(linked_equations(source)) > 1 or not _same_small_sample(source, target):
        return False
    unmatched = [new[k : k + 4] for k in range(0, len(new), 4)]
    for k in range(0, len(old), 4):
        if (match := next((own for own in unmatched if _alike(region, old[k : k + 4], own)), None)) is None:
            return False
        unmatched.remove(match)
    return True


def _alike(region: Region, old: Sequence[Term], new: Sequence[Term]) -> bool:
    return all(region.vanishes(b - a) for a, b in zip(old, new, strict=True))


def _mixes_residuals(change: Change, algebra: Algebra, source: Criterion, target: Criterion) -> bool:
    """Whether the new residuals are constant combinations of the old, as a weight from their covariance needs."""
    if len(source.responses) == len(target.responses) == 1:
        return True
    old, new = ([r.observed - r.mean for r in criterion.responses] for criterion in (source, target))
    vectors = by_data([algebra.form(term) for term in (*change.levelled(old), *change.pulled(new))])
    span = Span()
    for k, vector in enumerate(vectors[: len(old)]):
        span.add(k, vector)
    parts = [span.split(vector) for vector in vectors[len(old) :]]
    return len(old) == len(new) and not any(left or any(w.has("param") for w in ws.values()) for left, ws in parts)
