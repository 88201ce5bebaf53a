"""Counting where a training image matches an arrangement of classes.

Each class is a map of bits, so that one step tests 64 places. The counts are those of a search tree, but
the arrangement may have any offsets, and needs no template to be fixed beforehand.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.parallel import inlined, kernel

#: The longest offset, in rows or columns.
REACH = 112
#: Of a larger image, this many runs of 64 places are searched.
_MOST_WORDS = 2048
#: The fewest matches to draw from.
_TO_DRAW = 3


class Patterns(NamedTuple):
    """`bits` has a row of words for each class, and `width` bits to a row of the image.

    `words` are those to search, and `known` their bits that have a class.
    """

    bits: Array
    width: int
    words: Array
    known: Array
    shares: Array

    @classmethod
    def of(cls, labels: Array, classes: int) -> Self:
        padding = ((REACH + 1, REACH + 2), (0, REACH + -(labels.shape[1] + REACH) % 64))
        padded = np.pad(labels, padding, constant_values=-1)
        bits = np.array(
            [np.packbits(padded == k, bitorder="little").view("<u8") for k in range(classes)]
        )
        known = np.bitwise_or.reduce(bits)
        words = np.flatnonzero(known)
        if len(words) > _MOST_WORDS:
            words = np.sort(np.random.default_rng(0).choice(words, _MOST_WORDS, replace=False))
        counts = np.bitwise_count(bits).sum(axis=1)
        return cls(bits, padded.shape[1], words, known[words], counts / counts.sum())


@inlined
def _ones(word: Any) -> Any:
    """How many bits are set."""
    word -= (word >> np.uint64(1)) & np.uint64(0x5555555555555555)
    pairs = np.uint64(0x3333333333333333)
    word = (word & pairs) + ((word >> np.uint64(2)) & pairs)
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return np.int64((word * np.uint64(0x0101010101010101)) >> np.uint64(56))


@kernel
def _match(
    patterns: Patterns,
    labels: Array,
    offsets: Array,
    size: int,
    fewest: int,
    words: Array,
    masks: Array,
    counts: Array,
) -> None:
    """The classes at the places that match the first sites, for as many as leave `fewest` such places."""
    active, side = len(patterns.words), 0
    for at in range(active):
        words[0, at], masks[0, at] = patterns.words[at], patterns.known[at]
    for i in range(size):
        if max(abs(offsets[i, 0]), abs(offsets[i, 1])) > REACH or not patterns.shares[labels[i]]:
            continue
        shift = np.int64(offsets[i, 0]) * patterns.width + offsets[i, 1]
        own = patterns.bits[labels[i]]
        ahead, low, high = shift >> 6, np.uint64(shift & 63), np.uint64(63 - (shift & 63))
        kept = total = 0
        for at in range(active):
            word = np.uint64(words[side, at] + ahead)
            moved = own[word] >> low | own[word + np.uint64(1)] << high << np.uint64(1)
            mask, place = masks[side, at] & moved, np.uint64(kept)
            words[1 - side, place], masks[1 - side, place] = words[side, at], mask
            kept += mask != 0
        for at in range(min(kept, fewest)):
            total += _ones(masks[1 - side, at])
        if total < fewest:
            break
        active, side = kept, 1 - side
    for k in range(len(counts)):
        total = 0
        for at in range(active):
            total += _ones(masks[side, at] & patterns.bits[k, np.uint64(words[side, at])])
        counts[k] = total


@kernel
def frequencies(
    patterns: Patterns, sizes: Array, labels: Array, offsets: Array, fewest: int
) -> Array:
    """A row of counts for each row of neighbours."""
    counts = np.empty((len(sizes), len(patterns.shares)))
    words = np.empty((2, len(patterns.words)), np.int64)
    masks = np.empty(words.shape, np.uint64)
    for n in range(len(sizes)):
        _match(patterns, labels[n], offsets[n], sizes[n], fewest, words, masks, counts[n])
    return counts


@kernel
def draw_path(
    patterns: Patterns,
    grid: Array,
    path: Array,
    anchors: Array,
    spacing: int,
    template: Array,
    most: int,
    lots: Array,
) -> None:
    """Draw the cells of `path` in turn, on the grid of every `spacing`-th row and column.

    Where a node of that grid has no class yet, its anchor, a known cell nearby, speaks from its true place.
    """
    height, width = grid.shape
    labels, offsets = np.empty(most, np.int16), np.empty((most, 2), np.int32)
    counts = np.empty(len(patterns.shares))
    words = np.empty((2, len(patterns.words)), np.int64)
    masks = np.empty(words.shape, np.uint64)
    for n in range(len(path)):
        row, column = divmod(path[n], width)
        size = 0
        for node in range(len(template)):
            r, c = row + spacing * template[node, 0], column + spacing * template[node, 1]
            if size == most or not (0 <= r < height and 0 <= c < width):
                continue
            if grid[r, c] < 0 and anchors[r // spacing, c // spacing] >= 0:
                r, c = divmod(anchors[r // spacing, c // spacing], width)
            if grid[r, c] >= 0:
                labels[size], offsets[size, 0], offsets[size, 1] = grid[r, c], r - row, c - column
                size += 1
        _match(patterns, labels, offsets, size, _TO_DRAW, words, masks, counts)
        left, label = lots[n] * counts.sum(), 0
        while label < len(counts) - 1 and left >= counts[label]:
            left, label = left - counts[label], label + 1
        grid[row, column] = label
