import numpy as np
import pytest

from gis_mrf.core.linalg.dense import eliminate, solve_row


def systems(lanes, size=7):
    roots = np.random.default_rng(lanes).normal(size=(lanes, size, 12))
    return roots @ roots.transpose(0, 2, 1)


def solved(matrices, count, *, definite=True):
    """The Schur complements, and the weights of the first row after `count`."""
    work = np.ascontiguousarray(np.tril(matrices).transpose(1, 2, 0))
    eliminate(work, count, len(work), 1e-11, definite)
    solve_row(work, count, count)
    work = work.transpose(2, 0, 1)
    return np.tril(work[:, count:, count:]), work[:, count, :count]


@pytest.mark.parametrize("lanes", [1, 4])
def test_it_agrees_with_lapack(lanes):
    m = systems(lanes)
    weights = np.linalg.solve(m[:, :5, :5], m[:, :5, 5:])
    rest, first = solved(m, 5)
    assert rest == pytest.approx(np.tril(m[:, 5:, 5:] - m[:, 5:, :5] @ weights))
    assert first == pytest.approx(weights[..., 0])


def test_a_repeated_row_is_left_out():
    m, rows = systems(1), [0, 1, 1, 2, 3, 4, 5, 6]
    (rest, weights), (same, more) = solved(m, 5), solved(m[:, rows][:, :, rows], 6)
    assert same == pytest.approx(rest)
    assert more == pytest.approx(np.insert(weights, 2, 0, axis=1))


def test_a_negative_pivot_counts_unless_the_matrix_should_be_definite():
    ordinary_kriging = np.array([[[1, 0, 1, 0.2], [0, 1, 1, 0.4], [1, 1, 0, 1], [0.2, 0.4, 1, 1]]])
    assert solved(ordinary_kriging, 3, definite=False)[1][0, :2] == pytest.approx([0.4, 0.6])
    assert solved(ordinary_kriging, 3)[1][0] == pytest.approx([0.2, 0.4, 0])
