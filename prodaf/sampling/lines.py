"""Cutting parallel lines into the stretches that are safe, fail, or have an unknown margin."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from prodaf.arrays import Array
from prodaf.sampling.roots import Along, crossings, state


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
    roots = crossings(along, line, grid[ends], g[ends], precision)
    every = np.arange(len(g))
    first = np.maximum(np.sum(grid <= starts[:, None], axis=1) - 1, 0)
    lines = np.concatenate([every, line])
    order = np.argsort(lines, kind="stable")
    start = np.concatenate([starts, np.maximum(roots, starts[line])])[order]
    kinds = np.concatenate([states[every, first], states[line, cell + 1]])[order]
    lines = lines[order]
    end = np.append(np.where(lines[1:] == lines[:-1], start[1:], np.inf), np.inf)
    return Stretches(lines, start, end, kinds)
