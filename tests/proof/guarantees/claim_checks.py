"""Holds the prover to refits: what it guarantees must not move, and what it refutes must differ on data."""

import random
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from claim_changes import draw_change
from claim_data import claim_data
from claim_models import draw_design, draw_options

import symgmm
from symgmm.compiler.bound.moments import MomentEvaluator
from symgmm.invariance.audit import Auditor, AuditSettings
from symgmm.invariance.refits import fit_version, point_of
from symgmm.invariance.versions import reparameterised, with_hypothesis
from symgmm.language.options import settle
from symgmm.proof.prover import Prover
from symgmm.proof.units import transform_for, unit_changes

TIMEOUT = 30
METHODS_A_DRAW = 4


@dataclass
class Outcome:
    """`compared` has the guaranteed statistics that were seen not to move, and `tags` what the draw covers."""

    text: str
    tags: set
    verdict: str = ""
    faults: list = field(default_factory=list)
    compared: list = field(default_factory=list)
    timid: list = field(default_factory=list)
    unfitted: str = ""
    last_step: str = ""


def check(seed):
    rng = random.Random(seed)
    design = draw_design(rng)
    options, (kind, change) = draw_options(rng, design), draw_change(rng, design)
    data = claim_data(seed, rng.choice([3, 3, 4, 6]), rng.random() < 0.3)
    tags = {kind, design.kind, design.order, *design.head, f"cov={options['cov']}", f"factor={design.has_factor}"}
    text = f"{design.text()}{change.block or change.name}\n--- to.model\n{change.target}{options}"
    outcome = Outcome(text, tags | ({"lags"} if "lag(" in text or "diff(" in text else set()))
    with tempfile.TemporaryDirectory() as folder, np.errstate(all="ignore"):
        Path(folder, "to.model").write_text(change.target)
        Path(folder, "claim.model").write_text(design.text() + change.block)
        _Draw(symgmm.load(Path(folder, "claim.model"))._checked, change.name, options, data, rng, outcome).run()
    return outcome


class _Draw:
    def __init__(self, model, name, options, data, rng, outcome):
        self.model, self.name, self.options, self.data, self.outcome = model, name, options, data, outcome
        self.rng, self.values = rng, {"k": rng.choice([0.4, 3.0]), "c": rng.choice([1.0, 2.0])}
        prover = Prover(model, options, TIMEOUT)
        self.subject = {change.name: change for change in unit_changes(prover.model)}.get(name, name)
        self.decision = prover.decide(self.subject)

    def run(self):
        self.outcome.verdict = self.decision.claims["model"].verdict
        self.outcome.last_step = self.decision.claims["model"].steps[-1].text
        try:
            if self.outcome.verdict == "proved":
                self._guarantees_hold()
            elif self.outcome.verdict == "refuted":
                self._differs()
        except symgmm.EstimationError as error:
            self.outcome.unfitted = str(error)

    def _auditor(self, methods, options):
        request = AuditSettings(None, self.data, None, methods, {}, options, TIMEOUT)
        return Auditor(self.model, request, list(self.model.hypotheses))

    def _versions(self, auditor, values):
        model = auditor.original.model
        block = model.transforms.get(self.name) or transform_for(model, self.subject)
        named = {constant.name: values[constant.name[0]] for constant in block.constants}
        return auditor.versions(block, [named], self.decision)

    def _guarantees_hold(self):
        """The table of `prove` is a conjunction over hypotheses, and so follows from that of each."""
        table = self.decision.guarantees
        tables = dict(self.decision.by_hypothesis) or {None: {k: g for k, g in table.items() if k.endswith(".j")}}
        assert all(own[key].holds for key, g in table.items() if g.holds for own in tables.values() if key in own)
        methods = sorted({key.partition(".")[0] for own in tables.values() for key, g in own.items() if g.holds})
        if not methods:
            return
        methods = self.rng.sample(methods, min(METHODS_A_DRAW, len(methods)))
        auditor = self._auditor(methods, self.options | ({"divergence": -0.5} if "gel" in methods else {}))
        for text, own in tables.items():
            if self.name in self.model.reparams:
                versions = [reparameterised(with_hypothesis(auditor.original, auditor.original, text), self.name)]
            else:
                versions = [
                    with_hypothesis(each, auditor.original, text) for each in self._versions(auditor, self.values)
                ]
            audit = auditor.compare(self.name, self.decision, versions, text)[0]
            if remote := [warning for warning in audit.warnings if "only a remote minimum" in warning]:
                raise symgmm.EstimationError(remote[0])
            for key, same in audit.invariant.items():
                pair = [row.stat(key) for row in audit._rows]
                if own[key].holds and not same:
                    self.outcome.faults.append(f"{key} of {text} is guaranteed, and is {pair}; {audit.warnings}")
                elif own[key].holds:
                    self.outcome.compared.append(key)
                elif same and pair[0]:
                    self.outcome.timid.append(own[key].reason)

    def _differs(self):
        moments = self.model.criterion.kind == "moment"
        auditor = self._auditor("cue" if moments else None, {"cov": "robust"})
        old = fit_version(auditor.original, auditor.methods[0], {}, [])
        for values in (self.values, {"k": 0.01, "c": -20.0}):
            try:
                (version,) = self._versions(auditor, values)
                # A target with a `variance` has another estimator.
                options = auditor.methods[0] if moments else settle(version.model, {"cov": "robust"})[0]
                new = fit_version(version, options, {}, [point_of(old)])
            except symgmm.SymgmmError:
                return
            image = version.from_original(point_of(old)) or {}
            mapped = all(np.isclose(image.get(name, own), own, 1e-5, 1e-7) for name, own in point_of(new).items())
            before, after = fingerprint(old), fingerprint(new)
            if not (mapped and before.shape == after.shape and np.allclose(before, after, 1e-5, 1e-9)):
                return
        self.outcome.faults.append("refuted, yet the refit is the same")


def fingerprint(estimate):
    """Each row's leverage among the moments or scores, which no A, map or factor changes.

    A likelihood and QGPML allow no factor, and add the trace of J⁻¹I, which has one.
    """
    evaluator, blocks = estimate.evaluator, []

    def keep(point):
        blocks.append((point.moments() if isinstance(evaluator, MomentEvaluator) else point.scores()).dense())
        return 0.0

    evaluator.sum(estimate.theta, keep)
    leverages = np.sort((np.linalg.qr(np.hstack(blocks).T).Q ** 2).sum(axis=1))
    rigid = estimate.problem.options.method == "ml" or estimate.problem.variance_params
    return np.append(leverages, [np.trace(estimate.equation.meat)] if rigid else [])
