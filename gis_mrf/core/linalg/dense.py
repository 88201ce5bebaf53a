"""Small symmetric systems, solved inside compiled kernels.

A kernel fills the lower triangle of [[A, B'], [B, C]]. `eliminate` turns C into C - B A⁻¹ B', which
holds the estimates and variances of kriging; `solve_row` then gives the weights, a row of B A⁻¹.

numba's cache does not see a change to this file: afterwards, delete the .nbi files of its callers.
"""

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.parallel import inlined


@inlined
def eliminate(m: Array, count: int, size: int, tolerance: float, definite: bool) -> None:
    """Factorise A, the first `count` of `size` rows, as L D L'. There must be a row of B.

    `m` has the shape (rows, rows, lanes), and its upper triangle is work space. Lanes hold systems side
    by side, so that the arithmetic vectorises; allocate it in the kernel, with a constant number of them.

    A row of A is left out if its pivot is at most `tolerance` times its diagonal entry or, where that
    is 0, times the terms that made the pivot. If A should be `definite`, a negative pivot is too.
    """
    lanes = m.shape[2]
    for i in range(size):
        # m[0, 1:] gets row i of L, and m[i, i + 1] what its pivot is compared with.
        for n in range(lanes if i < count else 0):
            m[i, i + 1, n] = abs(m[i, i, n])
        for j in range(i + 1):
            if lanes == 1:  # the sum stays in a register
                total = m[i, j, 0]
                for k in range(min(j, count)):
                    total -= m[0, k + 1, 0] * m[j, k, 0]
                m[i, j, 0] = total
            else:
                for k in range(min(j, count)):
                    for n in range(lanes):
                        m[i, j, n] -= m[0, k + 1, n] * m[j, k, n]
            for n in range(lanes if j < min(i, count) else 0):
                m[0, j + 1, n] = m[i, j, n] * m[j, j, n]
        if i < count:
            for k in range(i if m[i, i + 1, 0] == 0 else 0):
                for n in range(lanes):
                    m[i, i + 1, n] += abs(m[0, k + 1, n] * m[i, k, n])
            for n in range(lanes):
                kept = (m[i, i, n] if definite else abs(m[i, i, n])) > tolerance * m[i, i + 1, n]
                m[i, i, n] = 1 / m[i, i, n] if kept else 0.0


@inlined
def solve_row(m: Array, count: int, row: int) -> None:
    """After `eliminate`, turn a row of B into that of B A⁻¹."""
    for n in range(m.shape[2]):
        for k in range(count - 1, -1, -1):
            weight = m[row, k, n] = m[row, k, n] * m[k, k, n]
            for j in range(k):
                m[row, j, n] -= m[k, j, n] * weight
