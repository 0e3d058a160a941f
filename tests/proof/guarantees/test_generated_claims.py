"""Every guaranteed statistic stays in the audit, and every refuted model differs on data."""

from collections import Counter

import numpy as np
import pytest
from claim_checks import check, fingerprint
from claim_data import claim_data

import symgmm
from symgmm.proof.guarantees import rules as guarantees

BATCHES, DRAWS = 3, 24


@pytest.mark.parametrize("batch", range(BATCHES))
def test_no_guarantee_and_no_verdict_is_false(batch):
    outcomes = {seed: check(seed) for seed in range(batch * DRAWS, (batch + 1) * DRAWS)}
    assert {seed: (own.text, own.faults) for seed, own in outcomes.items() if own.faults} == {}
    verdicts = Counter(own.verdict for own in outcomes.values() if not own.unfitted)
    assert verdicts["proved"] >= 10 and verdicts["refuted"] >= 2 and verdicts["proved"] + verdicts["refuted"] >= 21
    assert sum(len(own.compared) for own in outcomes.values()) > 100
    assert set().union(*(own.tags for own in outcomes.values())) >= {
        "lags",
        "panel firm, year",
        "weights wt",
        "to_target",
    }


def test_a_false_guarantee_would_be_found(monkeypatch):
    monkeypatch.setattr(guarantees._Rules, "of", lambda self, stat: guarantees.Guarantee(True, "granted"))
    assert any(check(seed).faults for seed in range(40))


def test_the_fingerprint_tells_another_model_from_the_same():
    data = claim_data(0, 3, False)

    def of(text, **changes):
        return fingerprint(symgmm.parse(f"param a, b\n{text}").fit(data.assign(**changes), cov="robust")._estimate)

    logged, counts = "mean y = a + b * log(p)", "loglik cnt ~ poisson(exp(a + b * x))"
    assert np.allclose(of(logged), of(logged, p=3 * data.p, y=2 * data.y))
    assert not np.allclose(of(logged), of(logged, p=data.p + 1))
    assert not np.allclose(of(counts), of(counts, cnt=3 * data.cnt))
