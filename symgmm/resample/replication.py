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
from symgmm.errors import SymgmmError, finding
from symgmm.estimate.methods.estimate import Estimate, reported
from symgmm.inference.fitted.derived import delta_method
from symgmm.inference.testing.hypothesis import Wanted, test_hypothesis
from symgmm.inference.testing.overid import overidentification, subset_test
from symgmm.inference.testing.statistics import Statistic
from symgmm.inference.testing.tests import Questions
from symgmm.language.model import Hypothesis

# A hypothesis, or None for the overidentifying moments, and the name of a statistic.
Key: TypeAlias = tuple[str | None, str]

FAILURES = (SymgmmError, np.linalg.LinAlgError)
_QUOTED_OR_NUMBER = re.compile(r"(`[^`]*`)|(?<![\w.])[-+]?\d+(?:[.,]\d+)*(?:e[-+]?\d+)?")


@dataclass(frozen=True)
class Replication:
    """`values` and `errors` are of the parameters, then of the derived values. With no estimate, `names` is empty."""

    names: Sequence[str] = ()
    values: Floats = field(default_factory=lambda: np.zeros(0))
    errors: Floats = field(default_factory=lambda: np.zeros(0))
    degrees: Floats | None = None
    statistics: Mapping[Key, Statistic] = field(default_factory=dict)
    causes: Sequence[str] = ()

    @staticmethod
    def failed(error: Exception) -> Replication:
        return Replication(causes=(f"no estimate: {_cause(error)}",))


def _cause(error: Exception) -> str:
    """A message without its advice and its figures, so that like failures are counted together."""
    text = re.sub(r"^.*?:\d+:\d+: ", "", finding(error).partition("\n")[0])
    return _QUOTED_OR_NUMBER.sub(lambda match: match[1] or ("0" if match[0] == "0" else "…"), text)


def measure(estimate: Estimate, questions: Questions) -> Replication:
    """A test that fails costs the replication that test alone."""
    derived = estimate.problem.model.derived
    more, degrees = delta_method(estimate, list(derived.values())), estimate.degrees()
    values, errors = np.append(reported(estimate), more.values), np.append(estimate.errors, more.errors)
    degrees = degrees if degrees is None or more.degrees is None else np.append(degrees, more.degrees)
    tests: dict[str | None, Callable[[], Mapping[str, Statistic]]] = {None: partial(overidentification, estimate)}
    for hypothesis in questions.hypotheses:
        tests[hypothesis.name] = partial(_statistics, estimate, hypothesis, questions.wanted)
    if questions.moments:
        tests["moments"] = lambda: {"c": subset_test(estimate, questions.moments)}
    statistics: dict[Key, Statistic] = {}
    causes = []
    for name, test in tests.items():
        subject = "overidentification" if name is None else f"`{name}`"
        try:
            found = test()
        except FAILURES as error:
            causes.append(f"no test of {subject}: {_cause(error)}")
            continue
        statistics |= {(name, stat): statistic for stat, statistic in found.items()}
        causes += [f"no p-value for `{stat}` of {subject}" for stat, own in found.items() if own.pvalue is None]
    return Replication([*estimate.evaluator.names, *derived], values, errors, degrees, statistics, causes)


def _statistics(estimate: Estimate, hypothesis: Hypothesis, wanted: Wanted) -> Mapping[str, Statistic]:
    return test_hypothesis(estimate, hypothesis, wanted).statistics


class Tally:
    """The replications that have an estimate, one a row, and how often each cause of failure arose."""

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
        self.causes = dict((+causes).most_common())

    def statistics(self, key: Key) -> list[Statistic]:
        """Those that have a p-value."""
        found = (replication.statistics.get(key) for replication in self.kept)
        return [statistic for statistic in found if statistic is not None and statistic.pvalue is not None]
