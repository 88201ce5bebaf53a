"""A small neural network that scores each candidate class of a site by its features.

The same weights serve every candidate. A softmax turns the scores into probabilities, with the
score 0 standing for all the classes that are not candidates.
"""

from typing import NamedTuple, Self

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.parallel import chunks
from gis_mrf.core.runtime.progress import advance

_WIDTHS = (64, 32)
_BATCH, _MOST_STEPS, _RATE = 256, 900, 0.008
_FEWEST_EXAMPLES = 20


class Examples(NamedTuple):
    """Sites x candidates x features, and which candidate is right: their number, if none is."""

    features: Array
    answers: Array


class Network(NamedTuple):
    """The weights, as views of one flat vector. The first feature is 1, and gives the first layer its bias."""

    linear: Array
    first: Array
    second: Array
    bias: Array
    last: Array

    @classmethod
    def of(cls, flat: Array, inputs: int) -> Self:
        shapes = cls.shapes(inputs)
        ends = np.cumsum([np.prod(shape) for shape in shapes])
        return cls(*map(np.reshape, np.split(flat, ends[:-1]), shapes))

    @staticmethod
    def shapes(inputs: int) -> list[tuple[int, ...]]:
        return [(inputs,), (inputs, _WIDTHS[0]), _WIDTHS, _WIDTHS[1:], _WIDTHS[1:]]

    @classmethod
    def size(cls, inputs: int) -> int:
        return sum(int(np.prod(shape)) for shape in cls.shapes(inputs))

    def absorb(self, mean: Array, scale: Array) -> None:
        """From taking (features - mean) / scale, change to taking the features themselves."""
        for weights in (self.linear[:, None], self.first):
            weights /= scale[:, None]
            weights[0] -= mean @ weights

    def probabilities(self, features: Array, exhaustive: bool) -> Array:
        """Of each site's candidates and, last, of the rest."""
        rows = features.reshape(-1, features.shape[-1])
        # In pieces that stay in the cache.
        scores = [self.forward(rows[piece])[0] for piece in chunks(len(rows), 1024)]
        return choice_probabilities(np.concatenate(scores).reshape(len(features), -1), exhaustive)

    def forward(self, rows: Array) -> tuple[Array, Array, Array]:
        """Each row's score, and its values in the two hidden layers."""
        lower = rows @ self.first
        np.maximum(lower, 0, out=lower)
        upper = lower @ self.second
        upper += self.bias
        np.maximum(upper, 0, out=upper)
        return rows @ self.linear + upper @ self.last, lower, upper


def choice_probabilities(scores: Array, exhaustive: bool) -> Array:
    """A softmax over each row's candidates and, in a last column, the rest."""
    padded = np.empty((scores.shape[1] + 1, len(scores)), np.float32)
    padded[:-1], padded[-1] = scores.T, -np.inf if exhaustive else 0
    padded -= padded.max(axis=0)
    np.exp(padded, out=padded)
    padded /= padded.sum(axis=0)
    return padded.T


def gradient(network: Network, batch: Examples, exhaustive: bool, into: Network) -> None:
    """Of the mean of minus the log probability of the answers."""
    rows = batch.features.reshape(-1, len(network.linear))
    scores, lower, upper = network.forward(rows)
    error = choice_probabilities(scores.reshape(len(batch.answers), -1), exhaustive)
    error[np.arange(len(error)), batch.answers] -= 1
    error = error[:, :-1].ravel() / len(error)
    np.matmul(error, rows, out=into.linear)
    np.matmul(error, upper, out=into.last)
    back: Array = (upper > 0) * network.last
    back *= error[:, None]
    np.matmul(np.ones_like(error), back, out=into.bias)
    np.matmul(lower.T, back, out=into.second)
    back = back @ network.second.T
    back *= lower > 0
    np.matmul(rows.T, back, out=into.first)


def train(
    examples: Examples,
    chosen: Array,
    exhaustive: bool,
    prior_weights: Array,
    distinct: int,
    rng: np.random.Generator,
) -> Network:
    """Adam (Kingma and Ba 2015) on the chosen examples, which come from `distinct` sites.

    The fewer the sites, the harder the linear weights are pulled to `prior_weights` and the others to 0. A
    few hundred points thus give a multinomial regression, and a dense map the whole network.
    """
    inputs = len(prior_weights)
    flat, slope, mean, square, pull = np.zeros((5, Network.size(inputs)), np.float32)
    network, into = Network.of(flat, inputs), Network.of(slope, inputs)
    network.linear[:] = prior_weights
    if len(chosen) < _FEWEST_EXAMPLES:
        return network
    centre = flat.copy()
    for matrix in (network.first, network.second):
        matrix[:] = rng.normal(0, len(matrix) ** -0.5, matrix.shape)
    pull[:], pull[1:inputs], pull[0] = 25 / distinct, 40 / (distinct + 200), 0
    steps, size = int(np.clip(3 * np.sqrt(distinct), 80, _MOST_STEPS)), min(_BATCH, len(chosen))
    rounds = [rng.permutation(chosen) for _ in range(1 + steps * size // len(chosen))]
    for step, taken in enumerate(np.concatenate(rounds)[: steps * size].reshape(steps, size)):
        gradient(network, Examples(*(a[taken] for a in examples)), exhaustive, into)
        slope += pull * (flat - centre)
        mean += 0.1 * (slope - mean)
        square += max(0.01, 1 / (step + 1)) * (slope * slope - square)
        flat -= _RATE * min(1 - step / steps, (step + 1) / 20) * mean / (np.sqrt(square) + 1e-7)
        if step % 50 == 0:
            # Arithmetic on subnormal numbers is very slow, and unused weights decay into them.
            for values in (flat, mean, square):
                values[np.abs(values) < 1e-12] = 1e-12
            advance(step / steps)
    return network
