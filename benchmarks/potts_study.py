"""The thesis's simulation study (tables 4.1 to 4.3): the mean adjusted Rand index on hidden cells.

Maps have 10 x 10 cells with 8 neighbours, after 5 Gibbs sweeps from a random start, with class
probabilities proportional to exp(β · counts · S). The thesis has 50 maps a row; this has 200.
"""

import warnings

import numpy as np
from scipy.linalg import toeplitz
from scipy.ndimage import convolve
from sklearn.metrics import adjusted_rand_score

import gis_mrf
from gis_mrf.core.text import table
from tests.synthetic import with_gaps

MAPS = 200
SIMILARITY = {3: [4, 1.2, 0.8], 4: [4, 1.6, 1.2, 0.8], 5: [4, 2, 1.6, 1.2, 0.8]}
#: By classes and β: the percentages missing, and the printed means of MCS and of ICM.
PRINTED = {
    (3, 0.2): (
        [60, 50, 40, 30, 20],
        [0.265, 0.311, 0.343, 0.376, 0.458],
        [0.25, 0.319, 0.333, 0.376, 0.458],
    ),
    (3, 0.8): (
        [60, 50, 40, 30, 20],
        [0.523, 0.586, 0.602, 0.72, 0.736],
        [0.525, 0.579, 0.696, 0.784, 0.789],
    ),
    (4, 0.2): (
        [60, 50, 40, 30, 20],
        [0.17, 0.188, 0.185, 0.24, 0.279],
        [0.141, 0.173, 0.176, 0.236, 0.275],
    ),
    (4, 0.8): (
        [60, 50, 40, 30, 20],
        [0.514, 0.619, 0.627, 0.651, 0.705],
        [0.519, 0.61, 0.659, 0.717, 0.782],
    ),
    (5, 0.2): ([45, 40, 30, 20], [0.084, 0.09, 0.109, 0.122], [0.085, 0.091, 0.131, 0.135]),
    (5, 0.8): ([45, 40, 30, 20], [0.575, 0.609, 0.703, 0.674], [0.63, 0.626, 0.723, 0.76]),
}
METHODS = (gis_mrf.MCS(neighbours="all"), gis_mrf.MCS(neighbours=4), gis_mrf.ICM(order=2))


def simulate(classes: int, beta: float, rng: np.random.Generator) -> np.ndarray:
    labels = rng.integers(classes, size=(MAPS, 10, 10))
    around = np.ones((1, 3, 3, 1))
    around[0, 1, 1] = 0
    for _ in range(5):
        for row, column in np.ndindex(2, 2):
            counts = convolve(np.eye(classes)[labels], around, mode="constant")
            scores = beta * counts @ toeplitz(SIMILARITY[classes])
            drawn = np.argmax(scores + rng.gumbel(size=scores.shape), axis=-1)
            labels[:, row::2, column::2] = drawn[:, row::2, column::2]
    return labels + 1


def scores(truth: np.ndarray, missing: int, rng: np.random.Generator) -> list[float]:
    gaps = rng.permutation(100).reshape(10, 10) < missing
    fills = (gis_mrf.reconstruct(with_gaps(truth, gaps), method=m, validate=False) for m in METHODS)
    return [adjusted_rand_score(truth[gaps], fill.classes.values[gaps]) for fill in fills]


warnings.simplefilter("ignore", gis_mrf.GisMrfWarning)
generator = np.random.default_rng(0)
rows = []
for (classes, beta), printed in PRINTED.items():
    for missing, mcs, icm in zip(*printed, strict=True):
        maps = simulate(classes, beta, generator)
        ours = np.mean([scores(truth, missing, generator) for truth in maps], axis=0).round(3)
        rows.append((classes, beta, missing, mcs, ours[0], ours[1], icm, ours[2]))
header = ("K", "beta", "% missing", "MCS thesis", "MCS all", "MCS 4", "ICM thesis", "ICM")
print(table(header, rows))
