"""The test of approximate validity, against Lavergne (2020) and scipy."""

import itertools
import json
import math
import pickle

import pytest
from scipy import stats

from symgmm.errors import ModelError
from symgmm.inference.validity.approximate import approximate_validity

# Statistic, df, n; then the p-value with its decimals, δ²_inf and Δ_inf, as Tables 1 and 2 print them.
PUBLISHED = [
    (1.108, 2, 317, 0.127, 3, 5.557, 0.1324),
    (1.139, 2, 317, 0.131, 3, 5.649, 0.1335),
    (1.157, 2, 317, 0.133, 3, 5.70, 0.1341),
    (12.14, 3, 258, 0.93, 2, 23.87, 0.3042),
    (11.97, 3, 258, 0.92, 2, 23.62, 0.3026),
    (11.19, 3, 258, 0.90, 2, 22.43, math.sqrt(22.43 / 258)),  # the table's 29.88% is a misprint
    (0.222, 3, 258, 0.008, 3, 0, 0),
]


@pytest.mark.parametrize(("stat", "df", "nobs", "pvalue", "decimals", "least", "tolerance"), PUBLISHED)
def test_published_tables(stat, df, nobs, pvalue, decimals, least, tolerance):
    result = approximate_validity(stat, df, nobs)
    # The printed statistic is itself rounded, and so is what the paper computed from the unrounded one.
    half = 0.005 if stat > 10 else 0.0005
    low, high = (approximate_validity(stat + shift, df, nobs).min_noncentrality for shift in (-half, half))
    assert low - 0.005 <= least <= high + 0.005
    assert result.pvalue == pytest.approx(pvalue, abs=10.0**-decimals)
    assert result.min_tolerance == pytest.approx(tolerance, abs=1e-4)
    assert result.valid == (least == 0)


def test_the_verdict_turns_at_the_least_tolerance():
    least = approximate_validity(6, 2, 900).min_tolerance
    below, above = (approximate_validity(6, 2, 900, least * factor) for factor in (1 - 1e-9, 1 + 1e-9))
    assert not below.valid and "do not show" in below.conclusion
    assert above.valid and "the data show" in above.conclusion
    assert above.critical_value == pytest.approx(6, rel=1e-8)


def test_curves():
    result = approximate_validity(6, 2, 900, alpha=0.1)
    critical, power, pvalue = stats.ncx2.ppf(0.1, 2, 9), result.power_curve, result.pvalue_curve
    assert result.power(0.1) == pytest.approx(0.1, rel=1e-10)
    assert power["power"] == pytest.approx([stats.ncx2.cdf(critical, 2, 900 * d * d) for d in power["distance"]])
    assert pvalue["pvalue"] == pytest.approx([stats.ncx2.cdf(6, 2, 900 * d * d) for d in pvalue["tolerance"]])


@pytest.mark.parametrize(
    ("stat", "df", "nobs", "tolerance"), list(itertools.product([0, 5, 1e90], [1, 10**6], [1, 10**15], [1e-200, 1e9]))
)
def test_extreme_arguments_give_a_result(stat, df, nobs, tolerance):
    result = approximate_validity(stat, df, nobs, tolerance)
    assert result.valid == (stat < result.critical_value)
    assert json.loads(result.to_json())["pvalue"] == result.pvalue
    assert "nan" not in str(result)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"df": 0}, "nothing to test"),
        ({"df": 1.5}, "whole number"),
        ({"nobs": -3}, "whole number"),
        ({"nobs": 10**400}, "cannot exceed"),
        ({"stat": -1}, "negative"),
        ({"stat": math.nan}, "finite"),
        ({"stat": 1e200}, "too large"),
        ({"stat": "1"}, "must be a number"),
        ({"tolerance": 0}, "positive"),
        ({"alpha": 5}, "between 0 and 1"),
    ],
)
def test_bad_arguments(change, cause):
    with pytest.raises(ModelError, match=cause):
        approximate_validity(**{"stat": 1, "df": 2, "nobs": 100} | change)


def test_a_result_pickles():
    result = approximate_validity(1, 2, 100)
    assert pickle.loads(pickle.dumps(result)) == result
