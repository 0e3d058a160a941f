"""Monte Carlo: fit and test on data from a known process, just as `fit` and `test` would."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from symgmm.algebra.symbolic import constant_value
from symgmm.algebra.terms import Term, number, param, substitute
from symgmm.arguments import check_level, chosen_methods, constant_values, named_values, one_or_more, whole_number
from symgmm.data.memory.sample import Sample
from symgmm.data.memory.selection import select
from symgmm.data.readers import open_table
from symgmm.errors import DataError, EstimationError, ModelError, did_you_mean, listing
from symgmm.estimate.methods.estimate import SearchSettings
from symgmm.estimate.methods.run import check_estimable, estimate
from symgmm.inference.testing.hypothesis import StatisticRequest, chosen_statistics
from symgmm.inference.testing.tests import Questions, chosen_hypotheses
from symgmm.language.model import CheckedModel, Hypothesis, Process, rewritten
from symgmm.language.values import squeeze
from symgmm.options.table import Options
from symgmm.resample.experiment import Experiment, summarise
from symgmm.resample.process import generate
from symgmm.resample.replication import FAILURES, Replication, Tally, measure
from symgmm.resample.simulation_result import Simulation
from symgmm.resample.workers import check_run, repeat, stream

# Each replication holds all its rows in memory.
_MOST_ROWS = 100_000_000
# A hypothesis holds at the truth if its sides differ by no more than rounding error, relative or absolute.
_RELATIVE_TOLERANCE = 1e-9
_ABSOLUTE_TOLERANCE = 1e-14


@dataclass(frozen=True)
class _Design:
    """A process at one size and one value of each constant. Every method is fitted to the same draws."""

    model: CheckedModel
    process: Process
    row_count: int
    constants: Mapping[str, float]
    methods: Sequence[Options]
    questions: Questions

    def __call__(self, random: np.random.Generator) -> list[Replication]:
        """Draw one sample, and fit it by each method."""
        table = open_table(generate(self.model, self.process.steps, self.row_count, random))
        try:
            model, sample = select(self.model, table, self.methods[0].cluster)
            if [p.name for p in model.parameters] != [p.name for p in self.model.parameters]:
                raise DataError("a `factor` has other levels than in the first replication")
        except DataError as error:
            return [Replication.failed(error)] * len(self.methods)
        return [self._fitted(model, options, sample) for options in self.methods]

    def _fitted(self, model: CheckedModel, options: Options, sample: Sample) -> Replication:
        try:
            found = estimate(model, options, sample, SearchSettings())
        except FAILURES as error:
            return Replication.failed(error)
        return measure(found, self.questions)

    def _at_truth(self, term: Term) -> float:
        truth = {param(name): value for name, value in self.process.truth.items()}
        return float(constant_value(substitute([term], truth)[0]))

    def _holds(self, hypothesis: Hypothesis) -> bool:
        sides = ((self._at_truth(left), self._at_truth(right)) for left, right in hypothesis.sides)
        return all(math.isclose(*pair, rel_tol=_RELATIVE_TOLERANCE, abs_tol=_ABSOLUTE_TOLERANCE) for pair in sides)

    def experiment(self, options: Options, tally: Tally, level: float) -> Experiment:
        """Compare the replications of one method with the truth."""
        terms = {parameter.name: parameter.term for parameter in self.model.parameters} | dict(self.model.derived)
        holds = {hypothesis.name: self._holds(hypothesis) for hypothesis in self.questions.hypotheses}
        truth = [self._at_truth(terms[name]) for name in tally.names]
        return Experiment(
            options.method,
            self.row_count,
            self.constants,
            tally.failed,
            tally.causes,
            *summarise(tally, truth, holds, level),
        )


def simulate(
    checked_model: CheckedModel,
    process: str | None,
    values: Mapping[str, object] | None,
    nobs: int | Sequence[int],
    reps: int,
    seed: int,
    jobs: int,
    level: float,
    hypothesis: str | Sequence[str] | None,
    stat: str | Sequence[str] | None,
    method: str | Sequence[str] | None,
    options: Mapping[str, object],
) -> Simulation:
    """Run every combination of sample size, constants and method. The arguments are those of `Model.simulate`."""
    check_estimable(checked_model)
    reps, seed, jobs = check_run(reps, seed, jobs)
    level = check_level(level)
    chosen = _chosen_process(checked_model, process)
    sizes = list(dict.fromkeys(whole_number(size, "nobs", 1, _MOST_ROWS) for size in one_or_more(nobs, "nobs")))
    methods, option_warnings = chosen_methods(checked_model, method, options)
    designs = []
    for size, constants in product(sizes, _grid(chosen, named_values(values, "values"))):
        model = _with_levels(checked_model, _with_constants(checked_model, chosen, constants), size, methods[0], seed)
        asked = hypothesis is not None or stat is not None or model.hypotheses
        questions = Questions(
            chosen_hypotheses(model, hypothesis) if asked else (), StatisticRequest(chosen_statistics(stat))
        )
        own = _with_constants(model, model.processes[chosen.name], constants)
        designs.append(_Design(model, own, size, constants, methods, questions))
    experiments = [
        design.experiment(own, Tally([replication[k] for replication in drawn]), level)
        for design, drawn in zip(designs, repeat(designs, reps, seed, jobs, "simulate"), strict=True)
        for k, own in enumerate(methods)
    ]
    failed = sum(experiment.failed for experiment in experiments)
    total = reps * len(experiments)
    if failed == total:
        raise EstimationError(f"every replication failed, most often with {next(iter(experiments[0].failures))}")
    warnings = [*checked_model.warnings, *option_warnings]
    if failed:
        warnings.append(f"{failed:,} of {total:,} fits have no estimate; the results describe the rest")
    elif any(experiment.failures for experiment in experiments):
        warnings.append("some replications lack a value or a test; each result rests on those that have it")
    return Simulation(chosen.name, experiments, reps, seed, level, _shared_options(methods), tuple(warnings))


def _chosen_process(model: CheckedModel, name: str | None) -> Process:
    known = list(model.processes)
    if not known:
        raise ModelError(
            f"{model.source.name} has no process to draw from", advice="add a block `simulate NAME { ... }`"
        )
    if name is None and len(known) > 1:
        raise ModelError("there are several processes", advice=f"choose among {listing(known)} with `--process`")
    if name is not None and name not in known:
        advice = did_you_mean(str(name), known) or f"the file has {listing(known)}"
        raise ModelError(f"no process `{name}`", advice=advice)
    return model.processes[name or known[0]]


def _grid(process: Process, given: Mapping[str, object]) -> list[dict[str, float]]:
    """Every combination of the values given. Other constants keep the file's."""
    constants = {squeeze(constant.name): constant for constant in process.constants}
    lists: dict[str, list[float]] = {}
    for own in process.constants:
        assert own.start is not None
        lists[own.name] = [own.start]
    for name, values in given.items():
        if (constant := constants.get(squeeze(str(name)))) is None:
            advice = did_you_mean(str(name), constants) or f"it has {listing(list(constants)) or 'none'}"
            raise ModelError(f"the process `{process.name}` has no constant `{name}`", advice=advice)
        lists[constant.name] = list(dict.fromkeys(constant_values(name, values, [constant])))
    return [dict(zip(lists, combination, strict=True)) for combination in product(*lists.values())]


def _with_constants(model: CheckedModel, process: Process, constants: Mapping[str, float]) -> Process:
    """The process with numbers for its constants. The true parameters must then lie in their domains."""
    process = rewritten(process, {Term("constant", (), name): number(value) for name, value in constants.items()})
    for parameter in model.parameters:
        value = constant_value(process.truth[parameter.name])
        low, high = parameter.bounds
        if not (np.isfinite(value) and low <= value <= high):
            raise ModelError(f"the true `{parameter.name}` = {value:g} is outside ({low:g}, {high:g})", process.span)
    return process


def _with_levels(model: CheckedModel, process: Process, row_count: int, options: Options, seed: int) -> CheckedModel:
    """The model with the levels that its factors have in the first replication."""
    known = [*(step.column for step in process.steps), *model.scope.names]
    if unset := [name for name in options.cluster if name not in known]:
        raise ModelError(
            f"this process does not set the cluster {listing(unset)}", process.span, advice="add a line for it"
        )
    if not model.provisional:
        return model
    table = open_table(generate(model, process.steps, row_count, stream(seed, 0)))
    return select(model, table, options.cluster)[0]


def _shared_options(methods: Sequence[Options]) -> dict[str, object]:
    """The options of the study. One in which the methods differ has a list, with a value for each."""
    each = [options.to_dict() for options in methods]
    columns = {key: [own[key] for own in each] for key in each[0]}
    return {key: values[0] if len(set(values)) == 1 else values for key, values in columns.items()}
