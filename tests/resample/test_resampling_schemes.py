import numpy as np
import pytest

import symgmm
from symgmm.algebra.terms import column
from symgmm.resample.schemes import scheme_for


def resamples(data, count, statements="", block=None, **options):
    fit = symgmm.parse(f"param m\nmoment y - m\n{statements}").fit(data, **options)
    scheme, random = scheme_for(fit._estimate, block), np.random.default_rng(0)
    return [scheme.draw(random) for _ in range(count)]


def test_clusters_come_whole_and_repeats_are_distinct():
    firm = np.random.default_rng(0).permutation(np.repeat(np.arange(6), np.arange(1, 7)))
    for sample in resamples({"y": np.arange(21.0), "firm": firm}, 20, cov="cluster", cluster="firm"):
        ((_, codes),) = sample.groups
        assert codes.max() == 5
        for code in range(6):
            rows = sample.positions[codes == code]
            assert rows.tolist() == np.flatnonzero(firm == firm[rows[0]]).tolist()


def test_block_means_have_the_variance_of_circular_blocks():
    y = np.convolve(np.random.default_rng(0).normal(size=123), np.ones(4), "valid")
    means = [sample.atom(column("y")).mean() for sample in resamples({"y": y}, 4000, block=8, cov="hac")]
    exact = np.mean([np.roll(y, -k) for k in range(8)], axis=0).std() / np.sqrt(120 / 8)
    assert np.std(means) == pytest.approx(exact, rel=3 / np.sqrt(2 * 4000))
    assert np.mean(means) == pytest.approx(y.mean(), abs=3 * exact / np.sqrt(4000))


def test_blocks_keep_gaps_and_never_run_one_unit_into_the_next():
    firm, year = np.repeat(np.arange(5), 6), np.tile([1, 2, 3, 7, 8, 9], 5)
    data = {"y": np.sin(np.arange(30.0)), "firm": firm, "year": year}
    for sample in resamples(data, 20, "panel firm, year", block=5, cov="hac", lags=2):
        rows, steps = sample.positions.reshape(6, 5), np.diff(sample.clock.reshape(6, 5))
        same = np.diff(firm[rows]) == 0
        assert steps[same].tolist() == np.diff(year[rows])[same].tolist()
        assert steps[~same].min() > sample.span == 8
        assert np.diff(sample.clock).min() >= 1
