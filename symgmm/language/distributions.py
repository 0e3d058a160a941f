"""The named distributions of `loglik y ~ NAME(...)` and of a simulated process, in one table."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

from symgmm.algebra.terms import ONE, PI, Operand, Term, call
from symgmm.arrays import Floats

log, lgamma, gate = partial(call, "log"), partial(call, "lgamma"), partial(call, "gate")

# Each (c, f, g) adds c times the symmetrised outer product of the gradients of f and g to the expected information.
# Writing it in logs, as the density is, keeps it finite in the tails.
Information: TypeAlias = Sequence[tuple[Operand, Term, Term]]


@dataclass(frozen=True)
class Support:
    """Where a response may lie, as a `phrase` for messages and as a condition `holds(y, *arguments)`.

    If it is `bounded` above as well as below, the distribution's last argument is a probability.
    """

    phrase: str
    holds: Callable[..., Term]
    bounded: bool = False


@dataclass(frozen=True)
class Distribution:
    """A distribution, as functions of the `arguments` that users give it.

    `log_density(y, *arguments)` keeps every constant, `information(*arguments)` gives the expected information, and
    `draw(generator, size, *arguments)` samples with numpy.
    """

    arguments: tuple[str, ...]
    log_density: Callable[..., Term]
    information: Callable[..., Information]
    mean: Callable[..., Term]
    draw: Callable[..., Floats]
    support: Support | None = None


def _between(y: Term, high: Operand) -> Term:
    return call("and", call(">=", y, 0), call("<=", y, high))


NOT_NEGATIVE = Support("0 or more", lambda y, *_: call(">=", y, 0))
POSITIVE = Support("above 0", lambda y, *_: call(">", y, 0))
UNIT = Support("between 0 and 1", lambda y, *_: _between(y, 1), bounded=True)
UP_TO_TRIALS = Support("between 0 and the number of trials", lambda y, trials, *_: _between(y, trials), bounded=True)


def _trigamma(x: Term) -> Term:
    return call("polygamma", x, 1)


def _binomial(y: Term, trials: Term, p: Term) -> Term:
    ways = lgamma(trials + 1) - lgamma(y + 1) - lgamma(trials - y + 1)
    return ways + gate(y, log(p)) + gate(trials - y, log(1 - p))


def _negbin(y: Term, mean: Term, size: Term) -> Term:
    return call("log_rising", size, y, 0) - lgamma(y + 1) + gate(y, log(mean)) - (size + y) * log(1 + mean / size)


def _student(y: Term, df: Term, loc: Term, scale: Term) -> Term:
    constant = lgamma((df + 1) / 2) - lgamma(df / 2) - log(df * PI) / 2
    return constant - log(scale) - (df + 1) / 2 * log(1 + ((y - loc) / scale) ** 2 / df)


def _student_information(df: Term, loc: Term, scale: Term) -> Information:
    of_df = (_trigamma(df / 2) - _trigamma((df + 1) / 2)) / 4 - (df + 5) / (2 * df * (df + 1) * (df + 3))
    return [
        ((df + 1) / ((df + 3) * scale**2), loc, loc),
        (2 * df / (df + 3), log(scale), log(scale)),
        (-4 / ((df + 1) * (df + 3)), df, log(scale)),
        (of_df, df, df),
    ]


DISTRIBUTIONS: dict[str, Distribution] = {
    "normal": Distribution(
        ("mean", "sd"),
        lambda y, mean, sd: -log(2 * PI) / 2 - log(sd) - ((y - mean) / sd) ** 2 / 2,
        lambda mean, sd: [(1 / sd**2, mean, mean), (2, log(sd), log(sd))],
        lambda mean, sd: mean,
        lambda rng, n, mean, sd: rng.normal(mean, sd, n),
    ),
    "bernoulli": Distribution(
        ("p",),
        lambda y, p: gate(y, log(p)) + gate(1 - y, log(1 - p)),
        lambda p: [(-ONE, log(p), log(1 - p))],
        lambda p: p,
        lambda rng, n, p: rng.binomial(1, p, n),
        UNIT,
    ),
    "binomial": Distribution(
        ("n", "p"),
        _binomial,
        lambda trials, p: [(-trials, log(p), log(1 - p))],
        lambda trials, p: trials * p,
        lambda rng, n, trials, p: rng.binomial(trials.round().astype(int), p, n),
        UP_TO_TRIALS,
    ),
    "poisson": Distribution(
        ("mean",),
        lambda y, mean: gate(y, log(mean)) - mean - lgamma(y + 1),
        lambda mean: [(mean, log(mean), log(mean))],
        lambda mean: mean,
        lambda rng, n, mean: rng.poisson(mean, n),
        NOT_NEGATIVE,
    ),
    "negbin": Distribution(
        ("mean", "size"),
        _negbin,
        lambda mean, size: [
            (mean * size / (mean + size), log(mean), log(mean)),
            (call("negbin_size_information", mean, size), size, size),
        ],
        lambda mean, size: mean,
        lambda rng, n, mean, size: rng.negative_binomial(size, size / (size + mean), n),
        NOT_NEGATIVE,
    ),
    "gamma": Distribution(
        ("mean", "shape"),
        lambda y, mean, shape: shape * (log(shape) - log(mean) - y / mean) + (shape - 1) * log(y) - lgamma(shape),
        lambda mean, shape: [(shape, log(mean), log(mean)), (_trigamma(shape) - 1 / shape, shape, shape)],
        lambda mean, shape: mean,
        lambda rng, n, mean, shape: rng.gamma(shape, mean / shape, n),
        POSITIVE,
    ),
    "exponential": Distribution(
        ("mean",),
        lambda y, mean: -log(mean) - y / mean,
        lambda mean: [(1, log(mean), log(mean))],
        lambda mean: mean,
        lambda rng, n, mean: rng.exponential(mean, n),
        NOT_NEGATIVE,
    ),
    "student": Distribution(
        ("df", "loc", "scale"),
        _student,
        _student_information,
        lambda df, loc, scale: loc,
        lambda rng, n, df, loc, scale: loc + scale * rng.standard_t(df, n),
    ),
}
