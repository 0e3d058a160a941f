"""Dask frames with no cluster."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from forks import in_forked_child
from partitioned_cases import DYNAMIC, LINEAR, LOGIT, MESSY, assert_matches_memory, dask_frame, firms, refusal

import symgmm

FIRMS = firms()


def test_a_dask_frame_matches_the_frame_in_memory():
    assert_matches_memory(MESSY, dask_frame(FIRMS), FIRMS, cov="cluster", cluster=["industry"])
    assert_matches_memory("panel firm, year\n" + DYNAMIC, dask_frame(FIRMS), FIRMS, cov="hac")


def test_the_index_of_a_sorted_frame_is_its_time():
    frame = FIRMS.assign(month=pd.date_range("1960-01-01", periods=700, freq="MS")[FIRMS.period])
    shuffled = dd.from_pandas(frame.sample(frac=1, random_state=0), 3, sort=False)
    assert_matches_memory("time month\n" + DYNAMIC, shuffled.set_index("month"), frame, cov="hac")


def test_a_filtered_frame_keeps_its_declared_levels():
    frame = FIRMS.astype({"region": pd.CategoricalDtype(["West", "South", "North", "East"])})
    lazy = dd.from_pandas(frame, 2)
    fit = assert_matches_memory(LOGIT, lazy[lazy.region != "West"], frame[frame.region != "West"])
    assert list(fit.params.index[-2:]) == ["b[region=North]", "b[region=East]"]


def test_rows_are_counted_from_zero_as_in_pandas():
    frame = FIRMS.assign(w=FIRMS.w.mask(FIRMS.index.isin([1, 400]), np.inf))
    assert refusal(LINEAR, dask_frame(frame)) == refusal(LINEAR, frame)


def test_a_frame_that_differs_each_time_it_is_computed_is_refused():
    draw = np.random.default_rng(0)
    noisy = dd.from_pandas(FIRMS, 2).map_partitions(lambda part: part.assign(y=draw.normal(size=len(part))))
    assert "changed between two passes" in refusal(LINEAR, noisy)


def test_a_pickled_fit_leaves_the_frame_behind():
    fit = symgmm.parse(LINEAR).fit(dd.from_pandas(FIRMS, 2))
    again = pickle.loads(pickle.dumps(fit))
    assert again.to_dict() == fit.to_dict()
    with pytest.raises(symgmm.DataError, match="does not keep its Dask frame"):
        again.test()


def test_a_forked_child_does_not_wait_on_its_parents_threads():
    model, frame = symgmm.parse(LINEAR), dd.from_pandas(FIRMS, 2)
    earlier = model.fit(frame)
    assert in_forked_child(lambda: earlier.test().to_dict()) == earlier.test().to_dict()
    assert in_forked_child(lambda: model.fit(frame.sort_values("y")).params.tolist()) == pytest.approx(earlier.params)
