"""The options. Each is one field, whose entry has its values, its help, its default and where it applies."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from symgmm.algebra.hac_kernels import HAC_KERNELS
from symgmm.options import values
from symgmm.options.methods import METHODS, Method
from symgmm.options.values import Values, among


class Needs(NamedTuple):
    """Where an option has an effect, as words for the warning and as a test."""

    text: str
    holds: Callable[[Options], bool]


class Refusal(NamedTuple):
    """A combination that is an error `when` it holds. `{method}` in the finding stands for the method's name."""

    when: Callable[[Options], object]
    finding: str
    advice: str = ""


@dataclass(frozen=True)
class Option:
    """`default` is in force wherever the option has an effect.

    Unless it is `known_to_prover`, which says that the rules in `proof/guarantees` allow for each of its values, an
    estimate that uses it is guaranteed nothing.
    """

    values: Values
    help: str
    default: object = None
    needs: Needs | None = None
    refusals: Sequence[Refusal] = ()
    known_to_prover: bool = False


def option(values: Values, help: str, **entry: Any) -> Any:
    """A field that holds an `Option`, and is None, False or empty until it is set."""
    unset = {"switch": False, "list": (), "value": None}[values.flag]
    return field(default=unset, metadata={"option": Option(values, help, **entry)})


_HAC = Needs("`cov = hac`", lambda o: o.cov == "hac")


@dataclass(frozen=True)
class EstimationOptions:
    method: str = option(among(METHODS), "the estimator, which must suit the criterion", known_to_prover=True)
    cov: str = option(
        among(("robust", "hac", "cluster", "classical")),
        "the covariance of the moments or scores",
        refusals=[
            Refusal(lambda o: o.cov == "cluster" and not o.cluster, "`cov = cluster` needs `cluster`, a column"),
            Refusal(
                lambda o: o.cov == "classical" and o.estimator.is_gel,
                "`{method}` has no `classical` form",
                "use `robust`, or `method = cue`",
            ),
        ],
        known_to_prover=True,
    )
    kernel: str | None = option(
        among(HAC_KERNELS),
        "the HAC kernel",
        default="bartlett",
        needs=_HAC,
        refusals=[
            Refusal(
                lambda o: o.estimator.is_gel and HAC_KERNELS[o.kernel or ""].window is None,
                "no smoothing of the moments gives this kernel, so `{method}` cannot use it",
                "use `bartlett`",
            )
        ],
        known_to_prover=True,
    )
    lags: int | None = option(values.COUNT, "HAC lags; the bandwidth is one more", needs=_HAC, known_to_prover=True)
    bandwidth: float | str | None = option(
        values.BANDWIDTH,
        "the HAC bandwidth: a number, andrews or neweywest",
        needs=_HAC,
        refusals=[
            Refusal(
                lambda o: o.bandwidth == "neweywest" and HAC_KERNELS[o.kernel or ""].pilot_rate is None,
                "`bandwidth = neweywest` is not defined for this kernel",
                "use `andrews`",
            )
        ],
        known_to_prover=True,
    )
    prewhite: bool = option(
        values.SWITCH,
        "prewhiten by a VAR(1) before HAC",
        needs=_HAC,
        refusals=[
            Refusal(
                lambda o: o.prewhite and o.estimator.is_gel,
                "`{method}` runs on smoothed moments, which cannot be prewhitened",
                "use `cue`",
            )
        ],
        known_to_prover=True,
    )
    cluster: tuple[str, ...] = option(
        values.COLUMNS,
        "one or more columns, with commas between",
        needs=Needs("`cov = cluster`", lambda o: o.cov == "cluster"),
        refusals=[
            Refusal(
                lambda o: len(o.cluster) > 1 and o.estimator.is_gel,
                "`{method}` runs on cluster sums, so it takes one `cluster` column",
                "use `cue` for several",
            )
        ],
        known_to_prover=True,
    )
    center: bool = option(
        values.SWITCH,
        "centre the moments in their covariance",
        needs=Needs("a covariance other than `classical`", lambda o: o.estimator.uses_moments or o.cov != "classical"),
        known_to_prover=True,
    )
    small: bool = option(values.SWITCH, "degrees-of-freedom factors, with t and F tests", known_to_prover=True)
    initial: str | tuple[tuple[float, ...], ...] | None = option(
        values.WEIGHT,
        "the first-step weight: instruments or identity",
        default="instruments",
        needs=Needs("`moment` conditions", lambda o: o.estimator.uses_moments),
        known_to_prover=True,
    )
    vcov: str | None = option(
        among(("sandwich", "efficient")),
        "the covariance of a GMM estimate",
        default="sandwich",
        needs=Needs("a GMM method", lambda o: o.estimator.uses_moments and not o.estimator.is_gel),
        refusals=[
            Refusal(
                lambda o: o.vcov == "efficient" and not o.estimator.has_efficient_weight,
                "`vcov = efficient` does not hold after `{method}`, whose weight is not efficient",
            )
        ],
        known_to_prover=True,
    )
    information: str | None = option(
        among(("expected", "hessian", "opg")),
        "the information matrix",
        needs=Needs("`loglik`, `minimize` or `mean`", lambda o: not o.estimator.uses_moments),
        refusals=[
            Refusal(
                lambda o: o.information == "opg" and not (o.estimator.is_likelihood and o.cov == "classical"),
                "`information = opg` needs `loglik` and `cov = classical`, since it would collapse a sandwich",
            )
        ],
        known_to_prover=True,
    )
    jacobian: str | None = option(
        among(("orthogonal", "plain")),
        "the Jacobian in the score tests of CUE and GEL",
        default="orthogonal",
        needs=Needs("`method = cue` or a GEL method", lambda o: o.estimator.continuous),
        known_to_prover=True,
    )
    divergence: float | None = option(
        values.NUMBER, "the Cressie-Read index, for gel and validity", known_to_prover=True
    )


@dataclass(frozen=True)
class ReadingOptions:
    """How the cells of the data are read. Claims are about the values, so none of these matters to the prover."""

    sheet: str | int | None = option(values.SHEET, "the sheet of a workbook, or the data frame of an R workspace")
    decimal: str | None = option(among((".", ",")), "the decimal mark of a text file")
    dates: str | None = option(among(("dmy", "mdy")), "the order of day and month")
    encoding: str | None = option(values.ENCODING, "that of the data's text, such as cp1250 or mac-roman")
    missing: tuple[float | str, ...] = option(
        values.CODES, "codes that stand for a missing value, with commas between, such as -99,-999"
    )


@dataclass(frozen=True)
class Options(ReadingOptions, EstimationOptions):
    """The options in force. One that has no effect on this estimate is None, False or empty.

    The estimators and the prover both read what follows from them here, so the two cannot drift apart.
    """

    def to_dict(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in OPTIONS}

    @property
    def estimator(self) -> Method:
        return METHODS[self.method].under(self)

    @property
    def bandwidth_rule(self) -> str | None:
        """The rule that chooses the bandwidth from the data, at the first estimate."""
        return self.bandwidth if isinstance(self.bandwidth, str) else None

    @property
    def forgets_first_weight(self) -> bool:
        """Whether the first step of a method of moments is only a start."""
        return not self.estimator.depends_on_first_weight and self.bandwidth_rule is None

    @property
    def divides_by_dispersion(self) -> bool:
        return self.cov == "classical" and self.estimator.criterion == "mean" and not self.estimator.reweighted

    @property
    def has_multiplier(self) -> bool:
        """The multipliers of GEL, and of the CUE with the plain Jacobian, would not give the score statistic."""
        return not self.estimator.is_gel and self.jacobian != "plain"

    @property
    def unknown_to_prover(self) -> list[str]:
        """The options that are set, and that the prover's rules do not allow for."""
        given = (each.name for each in fields(EstimationOptions) if getattr(self, each.name) is not each.default)
        return [name for name in given if not OPTIONS[name].known_to_prover]


OPTIONS: dict[str, Option] = {each.name: each.metadata["option"] for each in fields(Options)}
