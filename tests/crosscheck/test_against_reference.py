"""The product agrees with the dense reference on a sample that holds every pair of levels. long_run.py draws more."""

import random

import pytest
from dense_statistics import weighted_tail
from grid_axes import describe, random_cell, refusals
from grid_compare import check
from grid_cover import branches, covering_cells, pairs_of, possible_pairs, refused_cells
from grid_draws import Draw
from long_run import cell_of, outcome
from scipy import stats

CELLS = covering_cells()


def name(cell):
    return "-".join(cell[axis].replace(" ", "_") for axis in ("design", "method", "cov"))


@pytest.mark.parametrize("seed", range(len(CELLS)), ids=lambda seed: f"{seed}-{name(CELLS[seed])}")
def test_each_result_matches(seed):
    faults = check(Draw(CELLS[seed], seed)).faults
    assert not faults, "\n".join([describe(CELLS[seed]), *faults, f"in full: long_run.py --cell {seed}"])


@pytest.mark.parametrize("cell", refused_cells(), ids=name)
def test_refusals_are_those_predicted(cell):
    assert not check(Draw(cell, 0)).faults


@pytest.mark.parametrize("seed", [4940, 11007, 12135])
def test_first_weights_that_suit_the_units_badly(seed):
    """A criterion far more curved than J'WJ, a second minimum, and a first step that does not converge."""
    assert outcome(Draw(cell_of(seed), seed)) == ("matched", [])


def test_the_sample_holds_every_pair_that_can_be_fitted():
    assert not any(map(refusals, CELLS))
    covered = set().union(*map(pairs_of, CELLS))
    assert covered == possible_pairs(list(branches()))
    # The list of pairs assumes that trailing axes do not depend on each other; random cells do not.
    rng = random.Random(1)
    for cell in (random_cell(rng) for _ in range(3000)):
        assert refusals(cell) or pairs_of(cell) <= covered


def test_the_reference_weighted_law_against_closed_forms():
    assert weighted_tail(3, [2, 2]) == pytest.approx(stats.chi2.sf(1.5, 2), abs=1e-11)
    assert weighted_tail(3, [1, 1, 1]) == pytest.approx(stats.chi2.sf(3, 3), abs=1e-11)
    assert weighted_tail(3, [1e-12, 1]) == pytest.approx(stats.chi2.sf(3, 1), abs=1e-11)
