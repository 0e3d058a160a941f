"""The criteria of the grid: each as model text, as numpy, and as a way to draw a response that meets it.

In the text, {y} is the response, {m} the link of an index, {Z} the instruments, and {s} and {v} an
equation's further parameter and variance parameter. The functions take `at`, which has y, m and s.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from dense_families import GAMMA, INVERSE_GAUSSIAN, NORMAL, POISSON, Family, binomial, negbin
from scipy import special

LINKS = {
    "": lambda index: index,
    "exp": np.exp,
    "normcdf": special.ndtr,
    "5 * logistic": lambda index: 5 / (1 + np.exp(-index)),
}
GMM = ("onestep", "twostep", "iterated", "cue")
GEL = ("el", "et", "hd", "gel")


class Block(NamedTuple):
    """One `moment` statement."""

    residual: Callable
    instruments: Callable = lambda equation: equation.instruments
    parameters: Callable = lambda equation: equation.coefficients


@dataclass(frozen=True)
class Design:
    methods: tuple
    text: str
    link: str
    respond: Callable  # of the mean, a standard normal shock, and a scale that is 1 under `classical`
    closing: str = ""
    s: float | None = None  # the true value of {s}
    blocks: tuple = ()
    loss: Callable | None = None
    information: Callable | None = None  # a law's arguments, each with its expected information
    family: Family | None = None
    first_family: Family | None = None
    variance: Callable | None = None
    linear_iv: bool = False
    scalable: bool = False  # whether the response may come in any unit

    @property
    def expects(self):
        return bool(self.information or self.family)


def additive(m, e, scale):
    return m + scale * e


def counts(m, e, size=None):
    """Poisson or negative binomial quantiles of the shock, which keep its dependence."""
    y, left = np.zeros(len(m)), special.ndtr(e)
    mass = np.exp(-m) if size is None else (size / (size + m)) ** size
    for k in range(1, 200):
        left = left - mass
        if not (left > 0).any():
            break
        y += left > 0
        mass = mass * (m / k if size is None else (k - 1 + size) / k * m / (size + m))
    return y


def gammas(m, e, shape):
    return m * special.gammaincinv(shape, special.ndtr(e)) / shape


def successes(m, e, scale):
    return sum(1.0 * (special.ndtr(e) > special.bdtr(k, 5, m / 5)) for k in range(5))


def normal_loss(at):
    return np.log(2 * np.pi * at.s**2) / 2 + ((at.y - at.m) / at.s) ** 2 / 2


def gamma_loss(at):
    return special.loggamma(at.s) - at.s * np.log(at.s * at.y / at.m) + at.s * at.y / at.m + np.log(at.y)


def logistic_loss(at):
    return (at.y - at.m) / at.s + np.log(at.s) + 2 * np.log(1 + np.exp((at.m - at.y) / at.s))


def moments(text, link, *more, **rest):
    return Design(GMM + GEL, text, link, additive, blocks=(Block(lambda at: at.y - at.m), *more), **rest)


def pml(link, respond, name, family, methods=("pml",), **rest):
    return Design(methods, "mean {y} = {m}", link, respond, f"family {name}", family=family, **rest)


def qgpml(link, respond, name, family, text, variance, **rest):
    text = "mean {y} = {m}\nvariance " + text
    return Design(("qgpml",), text, link, respond, f"family {name}", family=family, variance=variance, **rest)


SECOND_MOMENT = Block(
    lambda at: (at.y - at.m) ** 2 - at.s,
    lambda equation: np.ones((len(equation.y), 1)),
    lambda equation: equation.parameters,
)
DESIGNS = {
    "linear iv": moments("moment ({y} - {m}) * {Z}", "", linear_iv=True, scalable=True),
    "exponential iv": moments("moment ({y} - {m}) * {Z}", "exp"),
    "iv and variance": moments("moment ({y} - {m}) * {Z}\nmoment ({y} - {m})^2 - {s}", "", SECOND_MOMENT, s=1),
    "normal law": Design(
        ("ml",),
        "loglik {y} ~ normal({m}, {s})",
        "",
        additive,
        s=1,
        loss=normal_loss,
        information=lambda at: [(at.m, 1 / at.s**2), (at.s, 2 / at.s**2)],
        scalable=True,
    ),
    "probit law": Design(
        ("ml",),
        "loglik {y} ~ bernoulli({m})",
        "normcdf",
        lambda m, e, scale: 1.0 * (special.ndtr(e) < m),
        loss=lambda at: -np.log(np.where(at.y, at.m, 1 - at.m)),
        information=lambda at: [(at.m, 1 / (at.m * (1 - at.m)))],
    ),
    "gamma law": Design(
        ("ml",),
        "loglik {y} ~ gamma({m}, {s})",
        "exp",
        lambda m, e, scale: gammas(m, e, 3),
        s=3,
        loss=gamma_loss,
        information=lambda at: [(at.m, at.s / at.m**2), (at.s, special.polygamma(1, at.s.real) - 1 / at.s)],
    ),
    "written logistic": Design(
        ("ml",),
        "loglik ({m} - {y}) / {s} - log({s}) - 2 * log(1 + exp(({m} - {y}) / {s}))",
        "",
        lambda m, e, scale: m + 0.5 * scale * special.logit(special.ndtr(e)),
        s=0.5,
        loss=logistic_loss,
        scalable=True,
    ),
    "smooth median": Design(
        ("m",), "minimize sqrt(1 + ({y} - {m})^2)", "", additive, loss=lambda at: np.sqrt(1 + (at.y - at.m) ** 2)
    ),
    "linear mean": pml("", additive, "normal", NORMAL, ("pml", "qgpml"), scalable=True),
    "exponential mean": pml("exp", additive, "normal", NORMAL, ("pml", "qgpml")),
    "poisson mean": pml("exp", lambda m, e, scale: counts(m, e), "poisson", POISSON),
    "binomial mean": pml("5 * logistic", successes, "binomial(5)", binomial(5)),
    "negbin mean": pml("exp", lambda m, e, scale: counts(m, e, 2), "negbin(2)", negbin(2)),
    "gamma mean": pml("exp", lambda m, e, scale: gammas(m, e, 3), "gamma", GAMMA),
    "custom mean": pml(
        "exp", lambda m, e, scale: gammas(m, e, 8 / m), "custom(m): 1 / m, -1 / (2 * m^2)", INVERSE_GAUSSIAN
    ),
    "normal qgpml": qgpml(
        "",
        lambda m, e, scale: m + e * np.sqrt(1 + m**2) / 2,
        "normal",
        NORMAL,
        "{v} * (1 + {m}^2)",
        lambda at: (0, 1 + at.m**2),
    ),
    "gamma qgpml": qgpml(
        "exp", lambda m, e, scale: gammas(m, e, 2 * m), "gamma", GAMMA, "{v} * {m}", lambda at: (0, at.m)
    ),
    "negbin qgpml": qgpml(
        "exp",
        lambda m, e, scale: counts(m, e, 1),
        "negbin",
        negbin(1),
        "{m} + {v} * {m}^2",
        lambda at: (at.m, at.m**2),
        first_family=POISSON,
    ),
}
