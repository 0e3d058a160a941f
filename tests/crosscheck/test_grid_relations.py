"""Results do not depend on the order of rows or terms, on units, or on what else was asked."""

import random

import pytest
from grid_axes import METHODS, describe, random_cell, refusals
from grid_draws import Draw
from grid_relations import RELATIONS, check_relation


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("relation", RELATIONS, ids=lambda relation: relation.__name__)
def test_relation(relation, method):
    rng = random.Random(relation.__name__ + method)
    cell = random_cell(rng)
    while cell["method"] != method or refusals(cell) or not RELATIONS[relation](cell):
        cell = random_cell(rng)
    # Large and streamed data are slow, and left to the comparison with the reference and to long_run.py.
    cell |= {"size": "small", "source": "memory"}
    faults = check_relation(relation, Draw(cell, rng.randrange(10**6))).faults
    assert not faults, "\n".join([describe(cell), *faults])
