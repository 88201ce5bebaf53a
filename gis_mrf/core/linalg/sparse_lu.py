"""Factorising many sparse matrices of one pattern, without pivoting.

A likelihood factorises I - ρW for a dozen values of ρ. SciPy's SuperLU repeats the ordering and the
symbolic work each time, solves right-hand sides one by one, and gives no part of the inverse. Here
only the ordering comes from SuperLU. No pivoting is safe for positive definite matrices, and for
I - ρW while |ρ| times the spectral radius of W is below one.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.parallel import kernel
from gis_mrf.core.runtime.resources import check_memory


class Pattern:
    """The ordering and the fill-in for matrices whose entries lie within those of `matrix`."""

    def __init__(self, matrix: Any) -> None:
        links = scipy.sparse.csr_array(abs(matrix) + abs(matrix).T)
        links.data[:] = 1
        dominant = scipy.sparse.csc_array(scipy.sparse.diags_array(links.sum(axis=1) + 2.0) - links)
        # An incomplete factorisation that drops everything costs little more than its ordering.
        options = {"SymmetricMode": True, "DiagPivotThresh": 0.0}
        self.place = scipy.sparse.linalg.spilu(
            dominant, 1.0, 1, permc_spec="MMD_AT_PLUS_A", options=options
        ).perm_c
        self.order = np.argsort(self.place)
        links = links[self.order][:, self.order]
        parents, sizes = _elimination_tree(links.indptr, links.indices)
        check_memory("The sparse algebra", 60 * sizes.sum(), "Give each unit fewer neighbours.")
        self.starts = np.r_[0, np.cumsum(sizes)]
        filled = _fill_in(links.indptr, links.indices, parents, self.starts)
        self.rows, self.by_row = filled[0], filled[1:]

    def arrange(self, matrix: Any) -> tuple[Array, Array]:
        """The diagonal, and the entries (i, j) and (j, i) below it, as `factor` takes them."""
        entries = scipy.sparse.coo_array(matrix)
        rows, columns = (self.place[index] for index in entries.coords)
        return _scatter(self.starts, self.rows, rows, columns, entries.data.astype(float))

    def factor(self, diagonal: Array, pairs: Array) -> "Factor":
        """Factorise as L D U, in the two arrays' own memory."""
        _factorise(self.starts, self.rows, *self.by_row, diagonal, pairs)
        return Factor(self, diagonal, pairs)


@dataclass(frozen=True, eq=False)
class Factor:
    """L D U: `pivots` is D, and `pairs` holds the entries of L and of U' in the pattern's order."""

    pattern: Pattern
    pivots: Array
    pairs: Array

    def log_determinant(self) -> float:
        """Minus infinity past the point at which the matrix turns singular."""
        return float(np.log(self.pivots).sum()) if (self.pivots > 0).all() else -np.inf

    def solve(self, right: Array, *, transposed: bool = False) -> Array:
        """Solve for a vector or for all the columns of an array at once."""
        pattern = self.pattern
        work = np.ascontiguousarray(right[pattern.order], dtype=float).reshape(len(right), -1)
        _solve(pattern.starts, pattern.rows, self.pivots, self.pairs, int(transposed), work)
        return work[pattern.place].reshape(right.shape)

    def times_root(self, values: Array) -> Array:
        """L D^½ times columns of standard normals: draws whose covariance is the symmetric matrix."""
        pattern, size = self.pattern, len(self.pivots)
        lower = scipy.sparse.csc_array(
            (self.pairs[:, 0], pattern.rows, pattern.starts), shape=(size, size)
        )
        scaled = np.sqrt(self.pivots)[:, None] * values
        return (scaled + lower @ scaled)[pattern.place]

    def inverse_diagonal(self) -> Array:
        """The diagonal of the inverse of a symmetric matrix, by Takahashi's recurrence."""
        pattern, lower = self.pattern, np.ascontiguousarray(self.pairs[:, 0])
        return _inverse_diagonal(pattern.starts, pattern.rows, self.pivots, lower)[pattern.place]


def factorise(matrix: Any) -> Factor:
    pattern = Pattern(matrix)
    return pattern.factor(*pattern.arrange(matrix))


@kernel
def _elimination_tree(starts: Array, columns: Array) -> tuple[Array, Array]:
    """Each column's parent, and its number of entries below the diagonal of L."""
    size = len(starts) - 1
    parents, seen, sizes = np.full(size, -1), np.full(size, -1), np.zeros(size, np.int64)
    for row in range(size):
        for entry in range(starts[row], starts[row + 1]):
            k = columns[entry]
            while k < row and seen[k] != row:
                seen[k] = row
                sizes[k] += 1
                if parents[k] < 0:
                    parents[k] = row
                k = parents[k]
    return parents, sizes


@kernel
def _fill_in(
    starts: Array, columns: Array, parents: Array, column_starts: Array
) -> tuple[Array, Array, Array, Array]:
    """The rows of L by column; and by row, where it starts, its columns and their entries."""
    size, total = len(parents), column_starts[-1]
    rows, row_columns = np.empty(total, np.uint32), np.empty(total, np.uint32)
    row_starts, row_entries = np.zeros(size + 1, np.int64), np.empty(total, np.uint32)
    seen, free = np.full(size, -1), column_starts.copy()
    count = 0
    for row in range(size):
        for entry in range(starts[row], starts[row + 1]):
            k = columns[entry]
            while k < row and seen[k] != row:
                seen[k] = row
                rows[free[k]], row_columns[count], row_entries[count] = row, k, free[k]
                free[k] += 1
                count += 1
                k = parents[k]
        row_starts[row + 1] = count
    return rows, row_starts, row_columns, row_entries


@kernel
def _scatter(starts: Array, rows: Array, i: Array, j: Array, values: Array) -> tuple[Array, Array]:
    """Add entries into the diagonal, and into the pairs of the pattern."""
    diagonal, pairs = np.zeros(len(starts) - 1), np.zeros((len(rows), 2))
    for n in range(len(values)):
        if i[n] == j[n]:
            diagonal[i[n]] += values[n]
        elif values[n] != 0:
            entry = starts[min(i[n], j[n])]
            while rows[entry] != max(i[n], j[n]):
                entry += 1
            pairs[entry, int(i[n] < j[n])] += values[n]
    return diagonal, pairs


# The inner loops count in unsigned integers, which spares numba's test for negative indices.
@kernel
def _factorise(
    starts: Array,
    rows: Array,
    row_starts: Array,
    row_columns: Array,
    row_entries: Array,
    pivots: Array,
    pairs: Array,
) -> None:
    work = np.zeros((len(pivots), 2))
    for j in range(len(pivots)):
        for q in range(starts[j], starts[j + 1]):
            work[rows[q], 0], work[rows[q], 1] = pairs[q, 0], pairs[q, 1]
        for n in range(row_starts[j], row_starts[j + 1]):
            k, p = row_columns[n], row_entries[n]
            down, across = pivots[k] * pairs[p, 1], pivots[k] * pairs[p, 0]
            pivots[j] -= pairs[p, 0] * down
            for q in range(np.uint64(p + 1), np.uint64(starts[k + 1])):
                lower, upper, i = pairs[q, 0] * down, pairs[q, 1] * across, rows[q]
                work[i, 0], work[i, 1] = work[i, 0] - lower, work[i, 1] - upper
        for q in range(starts[j], starts[j + 1]):
            pairs[q, 0], pairs[q, 1] = work[rows[q], 0] / pivots[j], work[rows[q], 1] / pivots[j]


@kernel
def _solve(starts: Array, rows: Array, pivots: Array, pairs: Array, side: int, x: Array) -> None:
    """In place; `side` is 1 for the transpose."""
    width = x.shape[1]
    own = np.empty(width)
    for j in range(len(pivots)):
        used = False
        for c in range(width):
            own[c] = x[j, c]
            used |= own[c] != 0
        for q in range(starts[j], starts[j + 1] if used else 0):
            i, factor = rows[q], pairs[q, side]
            for c in range(width):
                x[i, c] -= factor * own[c]
    for j in range(len(pivots) - 1, -1, -1):
        inverse = 1 / pivots[j]
        for c in range(width):
            own[c] = x[j, c] * inverse
        for q in range(starts[j], starts[j + 1]):
            i, factor = rows[q], pairs[q, 1 - side]
            for c in range(width):
                own[c] -= factor * x[i, c]
        for c in range(width):
            x[j, c] = own[c]


@kernel
def _inverse_diagonal(starts: Array, rows: Array, pivots: Array, lower: Array) -> Array:
    """Column by column from the last, the inverse's entries replace those of L in `lower`."""
    size = len(pivots)
    diagonal, column, sums = np.empty(size), np.zeros(size), np.zeros(size)
    for j in range(size - 1, -1, -1):
        for p in range(starts[j], starts[j + 1]):
            column[rows[p]], sums[rows[p]] = lower[p], 0.0
        for p in range(starts[j], starts[j + 1]):
            k, factor = rows[p], lower[p]
            total = diagonal[k] * factor
            for q in range(np.uint64(starts[k]), np.uint64(starts[k + 1])):
                sums[rows[q]] += lower[q] * factor
                total += lower[q] * column[rows[q]]
            sums[k] += total
        diagonal[j] = 1 / pivots[j]
        for p in range(starts[j], starts[j + 1]):
            diagonal[j] += lower[p] * sums[rows[p]]
            lower[p], column[rows[p]] = -sums[rows[p]], 0.0
    return diagonal
