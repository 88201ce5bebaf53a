"""The partition of two Gaussian fields' values into classes, which decides the classes that touch."""

import re
from collections.abc import Sequence

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.text import listing
from gis_mrf.reconstruction.methods.gaussian.latent import FAR

#: Strips along the first field, each with its classes along the second.
Strips = Sequence[Sequence[int]]
#: One run of annealing often ends in a local optimum, from five classes on.
_TRIES, _RUNS = 3000, 4


def parse_rule(text: str) -> list[list[int]]:
    """The codes in each strip.

    >>> parse_rule("10 | 20, 30 | 40")
    [[10], [20, 30], [40]]
    """
    try:
        return [list(map(int, re.split(r"[\s,]+", part.strip()))) for part in text.split("|")]
    except (ValueError, AttributeError):
        raise InputError(
            f"A rule is class codes in strips, as in '1 | 2 3 | 4'; got {text!r}."
        ) from None


def labelled(strips: Strips, codes: Array) -> Strips:
    """With labels in place of codes."""
    if sorted(code for strip in strips for code in strip) != codes.tolist():
        raise InputError(f"The rule must name each of the classes {listing(codes, limit=40)} once.")
    return [np.searchsorted(codes, strip).tolist() for strip in strips]


def written(strips: Strips, codes: Array) -> str:
    """The text that `parse_rule` reads."""
    return " | ".join(" ".join(map(str, codes[list(strip)])) for strip in strips)


def _shares(strips: Strips, proportions: Array) -> Array:
    """Each class's rectangle in the unit square, as (field, class, low and high)."""
    order = np.concatenate(strips)
    strip = np.repeat(np.arange(len(strips)), [len(s) for s in strips])
    own = proportions[order]
    widths = np.bincount(strip, own)
    starts, ends = (widths.cumsum() - widths)[strip], own.cumsum()
    boxes = np.array(
        [[starts, starts + widths[strip]], (np.array([ends - own, ends]) - starts) / widths[strip]]
    )
    return boxes.transpose(0, 2, 1)[:, np.argsort(order)].round(12).clip(0, 1)


def rectangles(strips: Strips, proportions: Array) -> Array:
    """The same in the fields' values, which gives each class its proportion."""
    return scipy.special.ndtri(_shares(strips, proportions)).clip(-FAR, FAR)


def best_rule(meetings: Array, proportions: Array, *, one_field: bool) -> Strips:
    """By annealing: the rule whose lengths of border best explain how often each two classes meet."""
    count, rng = len(proportions), np.random.default_rng(0)
    meetings = (meetings + meetings.T) * (1 - np.eye(count))
    meetings = meetings / max(meetings.sum(), 1e-300)

    def strips_of(order: Array, breaks: Array) -> Strips:
        return [part.tolist() for part in np.split(order, 1 + np.flatnonzero(breaks))]

    def fit(order: Array, breaks: Array) -> float:
        low, high = np.moveaxis(_shares(strips_of(order, breaks), proportions), -1, 0)
        starts = np.maximum(low[:, :, None], low[:, None])
        overlap = np.maximum(np.minimum(high[:, :, None], high[:, None]) - starts, 0)
        adjoining = np.abs(high[:, :, None] - low[:, None]) < 1e-10
        crossings = np.exp(-(scipy.special.ndtri(high) ** 2) / 2)[:, :, None] * adjoining
        borders = (crossings * overlap[::-1]).sum(axis=0)
        borders = (borders + borders.T) / max(2 * borders.sum(), 1e-300)
        return float(np.sum(meetings * np.log(borders + 0.05 * np.outer(proportions, proportions))))

    best = start = np.argsort(-proportions, kind="stable"), np.ones(count - 1, bool)
    highest, tries = fit(*start), min(_TRIES, 30 * count**2)
    for turn in list(range(tries)) * int(np.clip(count - 2, 1, _RUNS)):
        if not turn:
            state, score = start, fit(*start)
        order, breaks = (own.copy() for own in state)
        i, j = np.sort(rng.choice(count, 2, replace=False))
        move = rng.integers(2 if one_field else 4)
        if move == 0:
            order[[i, j]] = order[[j, i]]
        elif move == 1:
            order[i : j + 1], breaks[i:j] = order[i : j + 1][::-1].copy(), breaks[i:j][::-1].copy()
        else:
            breaks[[i, j - 1][: move - 1]] ^= True
        temperature = 0.2 * (1 - turn / tries) ** 2
        if (reached := fit(order, breaks)) > score + temperature * np.log1p(-rng.random()):
            state, score = (order, breaks), reached
        if score > highest + 1e-9:
            best, highest = state, score
    return strips_of(*best)
