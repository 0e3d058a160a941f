"""What is kept of one replication, and the account of those that failed."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TypeAlias

import numpy as np

from symgmm.arrays import Floats
from symgmm.errors import SymgmmError
from symgmm.estimate.methods.estimate import Estimate, reported
from symgmm.inference.fitted.derived import delta_method
from symgmm.inference.testing.hypothesis import StatisticRequest, test_hypothesis
from symgmm.inference.testing.overid import overidentification, subset_test
from symgmm.inference.testing.statistics import Statistic
from symgmm.inference.testing.tests import Questions
from symgmm.language.model import Hypothesis

# The name of a hypothesis, or None for the test of overidentification, and the name of a statistic.
StatisticKey: TypeAlias = tuple[str | None, str]

# What costs one replication its estimate or a test, and does not end the run.
FAILURES = (SymgmmError, np.linalg.LinAlgError)
_NAME_OR_FIGURE = re.compile(r"(?P<name>`[^`]*`)|(?<![\w.])[-+]?\d+(?:[.,]\d+)*(?:e[-+]?\d+)?")


@dataclass(frozen=True)
class Replication:
    """The estimates and test statistics from one sample. With no estimate, `names` is empty.

    `values`, their standard `errors` and the `degrees` of freedom of their t ratios are of the parameters, then of the
    derived values. `causes` describes each thing that went wrong.
    """

    names: Sequence[str] = ()
    values: Floats = field(default_factory=lambda: np.zeros(0))
    errors: Floats = field(default_factory=lambda: np.zeros(0))
    degrees: Floats | None = None
    statistics: Mapping[StatisticKey, Statistic] = field(default_factory=dict)
    causes: Sequence[str] = ()

    @staticmethod
    def failed(error: Exception) -> Replication:
        return Replication(causes=(f"no estimate: {_description(error)}",))


def _description(error: Exception) -> str:
    """What the error found, with "…" for figures other than 0, so that like failures share a line of the table."""

    def masked(match: re.Match[str]) -> str:
        return match[0] if match["name"] or match[0] == "0" else "…"

    return _NAME_OR_FIGURE.sub(masked, error.finding if isinstance(error, SymgmmError) else str(error))


def measure(estimate: Estimate, questions: Questions) -> Replication:
    """Record an estimate, its derived values and its tests. A test that fails costs the replication that test alone."""
    terms = estimate.problem.model.derived
    derived = delta_method(estimate, list(terms.values()))
    values = np.append(reported(estimate), derived.values)
    errors = np.append(estimate.errors, derived.errors)
    degrees = estimate.degrees()
    if degrees is not None and derived.degrees is not None:
        degrees = np.append(degrees, derived.degrees)

    tests: dict[str | None, Callable[[], Mapping[str, Statistic]]] = {None: partial(overidentification, estimate)}
    for hypothesis in questions.hypotheses:
        tests[hypothesis.name] = partial(_statistics, estimate, hypothesis, questions.wanted)
    if questions.moments:
        tests["moments"] = lambda: {"c": subset_test(estimate, questions.moments)}
    statistics: dict[StatisticKey, Statistic] = {}
    causes = []
    for name, test in tests.items():
        subject = "overidentification" if name is None else f"`{name}`"
        try:
            found = test()
        except FAILURES as error:
            causes.append(f"no test of {subject}: {_description(error)}")
            continue
        statistics |= {(name, stat): statistic for stat, statistic in found.items()}
        causes += [f"no p-value for `{stat}` of {subject}" for stat, own in found.items() if own.pvalue is None]
    return Replication([*estimate.evaluator.names, *terms], values, errors, degrees, statistics, causes)


def _statistics(estimate: Estimate, hypothesis: Hypothesis, wanted: StatisticRequest) -> Mapping[str, Statistic]:
    return test_hypothesis(estimate, hypothesis, wanted).statistics


class Tally:
    """The replications of a run. Those with an estimate are `kept`, and each is a row of `values` and of `errors`.

    `failed` counts the rest. `causes` says how often each thing went wrong, most often first.
    """

    def __init__(self, replications: Sequence[Replication]) -> None:
        self.kept = [replication for replication in replications if replication.names]
        self.failed = len(replications) - len(self.kept)
        self.names = self.kept[0].names if self.kept else ()
        shape = len(self.kept), len(self.names)
        self.values = np.array([replication.values for replication in self.kept]).reshape(shape)
        self.errors = np.array([replication.errors for replication in self.kept]).reshape(shape)
        causes = Counter(cause for replication in replications for cause in replication.causes)
        for name, values, errors in zip(self.names, self.values.T, self.errors.T, strict=True):
            causes[f"`{name}` is undefined"] = int(np.sum(~np.isfinite(values)))
            # What never has a standard error, such as a function of a variance parameter, has not failed.
            if np.isfinite(errors).any():
                causes[f"no standard error for `{name}`"] = int(np.sum(np.isfinite(values) & ~np.isfinite(errors)))
        self.causes = {cause: count for cause, count in causes.most_common() if count}

    def statistics(self, key: StatisticKey) -> list[Statistic]:
        """One statistic, from each replication in which it has a p-value."""
        found = (replication.statistics.get(key) for replication in self.kept)
        return [statistic for statistic in found if statistic is not None and statistic.pvalue is not None]
