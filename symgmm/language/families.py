"""The linear exponential families of pseudo-ML, exp(A(m) + B(y) + C(m) y), in one table."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from symgmm.algebra.terms import ONE, PI, ZERO, Term, number, substitute
from symgmm.language.distributions import DISTRIBUTIONS, NOT_NEGATIVE, UNIT, UP_TO_TRIALS, Support, log

RESPONSE, MEAN, SHAPE = (Term("constant", (), f"family {role}") for role in ("y", "m", "shape"))


@dataclass(frozen=True)
class Family:
    """A linear exponential family, as terms in RESPONSE, MEAN and SHAPE (the number of trials, or the size).

    `objective` is A(m) + C(m) y plus any B(y), and adding `constant` makes it a log-density. `natural` is C(m), and
    `variance` is 1 / C'(m). `argument` is what users call SHAPE, if the family has one. `proper` marks an objective
    that is a whole log-density with no free dispersion, so that information criteria mean something. `shape_for` gives
    the SHAPE that matches a mean and a variance, where QGPML sets it.
    """

    objective: Term
    natural: Term
    variance: Term
    argument: str | None = None
    support: Support | None = None
    proper: bool = True
    constant: Term = ZERO
    shape_for: Callable[[Term, Term], Term] | None = None
    is_least_squares: bool = False

    def at(self, term: Term, response: Term, mean: Term, shape: Term | None) -> Term:
        """One of the family's terms, with a model's own response, mean and shape put in."""
        return substitute([term], {RESPONSE: response, MEAN: mean, SHAPE: shape or ONE})[0]


def _size_for(mean: Term, variance: Term) -> Term:
    return mean**2 / (variance - mean)


_y, _m, _k = RESPONSE, MEAN, SHAPE

FAMILIES: dict[str, Family] = {
    "normal": Family(-((_y - _m) ** 2) / 2, _m, ONE, proper=False, constant=-log(2 * PI) / 2, is_least_squares=True),
    "poisson": Family(DISTRIBUTIONS["poisson"].log_density(_y, _m), log(_m), _m, support=NOT_NEGATIVE),
    "gamma": Family(-log(_m) - _y / _m, number(-1) / _m, _m**2, support=NOT_NEGATIVE, proper=False),
    "bernoulli": Family(
        DISTRIBUTIONS["bernoulli"].log_density(_y, _m), log(_m) - log(1 - _m), _m * (1 - _m), support=UNIT
    ),
    "binomial": Family(
        DISTRIBUTIONS["binomial"].log_density(_y, _k, _m / _k),
        log(_m / _k) - log(1 - _m / _k),
        _m * (1 - _m / _k),
        "n",
        UP_TO_TRIALS,
    ),
    "negbin": Family(
        DISTRIBUTIONS["negbin"].log_density(_y, _m, _k),
        log(_m) - log(1 + _m / _k),
        _m + _m**2 / _k,
        "size",
        NOT_NEGATIVE,
        shape_for=_size_for,
    ),
}
