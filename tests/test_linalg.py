"""The shared linear algebra, against numpy's."""

import numpy as np
from numpy.testing import assert_allclose

from symgmm.linalg import gram_schmidt, whitener


def test_gram_schmidt_is_qr_without_the_later_of_the_dependent_vectors():
    a, b, c = np.random.default_rng(0).normal(size=(3, 5))
    kept, distances, basis = gram_schmidt([a, 0 * a, b, a - 2 * b, c], 5, 1e-11)
    q, r = np.linalg.qr(np.column_stack([a, b, c]))
    assert kept == [0, 2, 4]
    assert_allclose(distances, np.abs(r.diagonal()))
    assert_allclose(basis, q * np.sign(r.diagonal()))


def test_gram_schmidt_stays_orthonormal_on_nearly_dependent_vectors():
    kept, _, basis = gram_schmidt(np.vander(np.linspace(1, 2, 20), 10).T, 20, 1e-11)
    assert len(kept) == 10
    assert_allclose(basis.T @ basis, np.eye(10), atol=1e-14)


def test_a_whitener_minds_the_correlations_and_not_the_units():
    units = np.array([1e-100, 1e100])
    matrix = np.array([[1, 0.5], [0.5, 1]]) * np.outer(units, units)
    assert_allclose(whitener(matrix) @ matrix @ whitener(matrix).T, np.eye(2), atol=1e-14)
    assert whitener(np.array([[1, 1 - 1e-15], [1 - 1e-15, 1]])) is None
