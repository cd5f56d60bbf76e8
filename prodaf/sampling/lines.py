"""Cutting parallel lines into the stretches that are safe, fail, or have an unknown margin."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from prodaf.arrays import Array

SAFE, FAILED, UNKNOWN = range(3)
_MOST_STEPS = 50

# The margin on the given lines, each at its own distance along it.
Along = Callable[[Array, Array], Array]


def state(g: Array) -> Array:
    return np.where(g > 0, SAFE, np.where(g <= 0, FAILED, UNKNOWN))


@dataclass(frozen=True)
class Stretches:
    """The parts of lines, each in one state from its `start` to its `end`."""

    line: Array
    start: Array
    end: Array
    state: Array

    @property
    def probability(self) -> Array:
        near, far, _ = self._tails()
        return near - far

    def split(self, kind: int, at: Array) -> "Stretches":
        """With each stretch in the state `kind` cut in two where it spans its line's `at`."""
        cuts = at[self.line]
        spans = (self.state == kind) & (self.start < cuts) & (cuts < self.end)
        return Stretches(
            np.concatenate([self.line, self.line[spans]]),
            np.concatenate([self.start, cuts[spans]]),
            np.concatenate([np.where(spans, cuts, self.end), self.end[spans]]),
            np.concatenate([self.state, self.state[spans]]),
        )

    def draw(self, rng: np.random.Generator) -> Array:
        """A standard normal distance within each stretch."""
        near, far, side = self._tails()
        tail = near - rng.random(len(near)) * (near - far)
        return -side * ndtri(np.clip(tail, 1e-308, 1 - 1e-16))

    def _tails(self) -> tuple[Array, Array, Array]:
        """The probabilities beyond each end, on the side where they keep their digits."""
        side = np.where(self.start > -self.end, 1.0, -1.0)
        tails = ndtr(-side * self.start), ndtr(-side * self.end)
        return np.maximum(*tails), np.minimum(*tails), side


def cut(along: Along, grid: Array, g: Array, starts: Array, precision: float) -> Stretches:
    """The stretches, from `starts` on, of lines with the margins `g` at the distances `grid`.

    Both have a row for each line. The states at the ends of a row are taken to go on for ever.
    """
    states = state(g)
    line, cell = np.nonzero((states[:, :-1] != states[:, 1:]) & (grid[:, 1:] > starts[:, None]))
    ends = (line[:, None], cell[:, None] + np.arange(2))
    crossings = _crossings(along, line, grid[ends], g[ends], precision)
    every = np.arange(len(g))
    first = np.maximum(np.sum(grid <= starts[:, None], axis=1) - 1, 0)
    lines = np.concatenate([every, line])
    order = np.argsort(lines, kind="stable")
    start = np.concatenate([starts, np.maximum(crossings, starts[line])])[order]
    kinds = np.concatenate([states[every, first], states[line, cell + 1]])[order]
    lines = lines[order]
    end = np.append(np.where(lines[1:] == lines[:-1], start[1:], np.inf), np.inf)
    return Stretches(lines, start, end, kinds)


def _crossings(along: Along, line: Array, t: Array, g: Array, precision: float) -> Array:
    """Where the state changes in each bracket `t`, with one batch of points for each step.

    The Illinois method (Dowell and Jarratt 1971, BIT 11), with bisection where margins are not
    finite or progress is slow. Library root finders give up at NaN, and stop on a plateau at zero.
    """
    left, pull, moved = state(g[:, 0]), np.abs(g), np.full(len(t), -1)
    for step in range(_MOST_STEPS):
        rows = np.flatnonzero(t[:, 1] - t[:, 0] > precision)
        if not len(rows):
            break
        low, high = t[rows].T
        share = _share(pull[rows]) if step < 5 or step % 2 else np.full(len(rows), 0.5)
        # A little towards the far end, so that a good guess closes the bracket.
        probe = low + share * (high - low) + 0.4 * precision * np.sign(0.5 - share)
        found = along(line[rows], probe)
        side = (state(found) != left[rows]).astype(int)
        pull[rows, 1 - side] /= np.where(moved[rows] == side, 2, 1)
        t[rows, side], g[rows, side], pull[rows, side] = probe, found, np.abs(found)
        moved[rows] = side
    return t[:, 0] + _share(np.abs(g)) * (t[:, 1] - t[:, 0])


def _share(sizes: Array) -> Array:
    """How far across a bracket a straight line reaches zero, from |g| at its ends."""
    with np.errstate(all="ignore"):
        share = sizes[:, 0] / sizes.sum(axis=1)
    return np.where(np.isfinite(sizes).all(axis=1) & np.isfinite(share), share, 0.5)
