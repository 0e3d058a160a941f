"""The result of testing hypotheses."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias, overload

from symgmm.display.document import Cell, Document, DocumentBlock, Grid, Heading, Number, Paragraph
from symgmm.display.labels import STATISTIC_LABELS
from symgmm.display.result import Result
from symgmm.errors import ModelError, listing
from symgmm.estimate.methods.estimate import Estimate
from symgmm.inference.testing.hypothesis import HypothesisResult, StatisticRequest, test_hypothesis
from symgmm.inference.testing.overid import subset_test
from symgmm.inference.testing.statistics import Statistic
from symgmm.language.model import CheckedModel, Hypothesis
from symgmm.language.resolve import hypothesis_from

StatisticName: TypeAlias = Literal["wald", "score", "lm", "calpha", "lr", "c"]

_LEGEND = (
    "The last column says whether every way of writing the hypothesis gives the same statistic. It says nothing about "
    "the units of the data; `symgmm audit --auto` checks those."
)
# The size at which the table remarks that Wald and the other statistics disagree.
_SIZE = 0.05


def statistic_cells(statistic: Statistic) -> list[Cell]:
    """The statistic, its distribution and its p-value. Under an F distribution the statistic shown is F itself."""
    shown = statistic.stat / statistic.df if statistic.is_f else statistic.stat
    pvalue = None if statistic.pvalue is None else Number(statistic.pvalue, "pvalue")
    return [Number(shown, "statistic"), statistic.law or "none", pvalue]


@dataclass(frozen=True)
class Questions:
    """The tests asked of an estimate, which a replication asks again. `moments` are the suspects of a C test."""

    hypotheses: Sequence[Hypothesis] = ()
    wanted: StatisticRequest = field(default_factory=StatisticRequest)
    moments: Sequence[str] = ()


@dataclass(frozen=True, repr=False)
class Tests(Result):
    """Tests of hypotheses, made by `Fit.test` or `Fit.test_moments`."""

    __test__ = False

    _tested: Mapping[str, HypothesisResult]
    options: Mapping[str, Any]
    warnings: Sequence[str]
    _questions: Questions
    _theta: tuple[float, ...]

    @property
    def hypotheses(self) -> dict[str, dict[str, Statistic]]:
        """The statistics by hypothesis, and then by name."""
        return {name: dict(tested.statistics) for name, tested in self._tested.items()}

    def _by_key(self) -> Mapping[str, Statistic | dict[str, Statistic]]:
        found = self.hypotheses
        return {**next(iter(found.values())), **found} if len(found) == 1 else found

    def __contains__(self, name: str) -> bool:
        """Whether `result[name]` exists."""
        return name in self._by_key()

    @overload
    def __getitem__(self, name: StatisticName) -> Statistic: ...  # type: ignore[overload-overlap]

    @overload
    def __getitem__(self, name: str) -> dict[str, Statistic]: ...

    def __getitem__(self, name: str) -> Statistic | dict[str, Statistic]:
        """`result["flat"]["lr"]` is one statistic; with a single hypothesis, so is `result["lr"]`."""
        keys = self._by_key()
        if name not in keys:
            raise KeyError(f"no `{name}` here; there are {listing(list(keys), 12)}")
        return keys[name]

    def _content(self) -> dict[str, Any]:
        hypotheses = {
            name: {
                **{key: statistic.to_dict() for key, statistic in tested.statistics.items()},
                "text": tested.text,
                "restricted": tested.restricted,
                "multipliers": tested.multipliers,
            }
            for name, tested in self._tested.items()
        }
        return {"hypotheses": hypotheses}

    def _document(self) -> Document:
        blocks: list[DocumentBlock] = []
        for name, tested in self._tested.items():
            rows = [
                [STATISTIC_LABELS[key], *statistic_cells(s), "yes" if s.invariant else "no"]
                for key, s in tested.statistics.items()
            ]
            blocks += [
                Heading(name if tested.text in name else f"{name}: {tested.text}", 2),
                Grid(["", "statistic", "distribution", "p-value", "same if rewritten"], rows),
                *_advice(tested.statistics),
            ]
        return [*blocks, Paragraph(_LEGEND)]


def _advice(found: Mapping[str, Statistic]) -> list[Paragraph]:
    rejects = {name: statistic.pvalue < _SIZE for name, statistic in found.items() if statistic.pvalue is not None}
    against = [STATISTIC_LABELS[name] for name, verdict in rejects.items() if verdict != rejects.get("wald", verdict)]
    if not against:
        return []
    verdict = "rejects" if rejects["wald"] else "does not reject"
    return [
        Paragraph(
            f"At {_SIZE:.0%}, Wald {verdict}, unlike {listing(against, quote='')}. Trust the others: "
            "Wald changes when the same hypothesis is written another way."
        )
    ]


def chosen_hypotheses(model: CheckedModel, given: str | Sequence[str] | None) -> list[Hypothesis]:
    """The hypotheses given by name or as text, or else all of the file's."""
    texts = model.hypotheses if given is None else given
    if isinstance(texts, str):
        texts = [texts]
    if not isinstance(texts, Collection) or not all(isinstance(text, str) for text in texts):
        raise ModelError('a hypothesis is a name or text, such as "a = 0, b = c", or a list of those')
    if not len(texts):
        raise ModelError(
            "there is no hypothesis to test", advice="add a line such as `hypothesis h: a = 0`, or give `--hypothesis`"
        )
    return [hypothesis_from(model, text) for text in texts]


def test_hypotheses(
    estimate: Estimate, given: str | Sequence[str] | None, wanted: StatisticRequest, warnings: Sequence[str]
) -> Tests:
    hypotheses = chosen_hypotheses(estimate.problem.model, given)
    tested = {hypothesis.name: test_hypothesis(estimate, hypothesis, wanted) for hypothesis in hypotheses}
    found = list(warnings)
    if "calpha" not in wanted.names and (wanted.at is not None or wanted.weight is not None):
        found.append("`at` and `weight` have no effect without `calpha`")
    found += [warning for one in tested.values() for warning in one.warnings]
    return _result(estimate, tested, found, Questions(hypotheses, wanted))


def test_moments(estimate: Estimate, labels: Sequence[str], warnings: Sequence[str]) -> Tests:
    tested = HypothesisResult(f"{listing(labels, 20, '')} hold, given the others", {"c": subset_test(estimate, labels)})
    return _result(estimate, {"moments": tested}, warnings, Questions(moments=tuple(labels)))


def _result(
    estimate: Estimate, tested: Mapping[str, HypothesisResult], warnings: Sequence[str], questions: Questions
) -> Tests:
    return Tests(tested, estimate.problem.options.to_dict(), tuple(warnings), questions, tuple(estimate.theta.tolist()))


def questions_of(tests: object, estimate: Estimate) -> Questions:
    """What these tests asked. They must be of this estimate."""
    # Stored tests lack the options that later versions have added.
    if not (
        isinstance(tests, Tests)
        and tests.options.items() <= estimate.problem.options.to_dict().items()
        and tests._theta == tuple(estimate.theta.tolist())
    ):
        raise ModelError("`tests` takes what `test` or `test_moments` of this same fit returned")
    return tests._questions
