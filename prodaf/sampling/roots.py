"""The root finder for many lines or rays at once."""

from collections.abc import Callable

import numpy as np

from prodaf.arrays import Array

SAFE, FAILED, UNKNOWN = range(3)

# The margin on the given lines, each at its own distance along it.
Along = Callable[[Array, Array], Array]


def state(g: Array) -> Array:
    return np.where(g > 0, SAFE, np.where(g <= 0, FAILED, UNKNOWN))


def crossings(
    along: Along, line: Array, t: Array, g: Array, precision: float, steps: int = 50
) -> Array:
    """Where the state changes in each bracket `t`, with one batch of points for each step.

    `t` (m, 2) has the ends of brackets on the lines `line` (m,), and `g` the margins there; both
    are narrowed in place, to the width `precision` or for so many `steps`.

    The Illinois method (Dowell and Jarratt 1971, BIT 11), with bisection where margins are not
    finite or progress is slow. scipy's `find_root` gives up at NaN, and stops at any zero.
    """
    left, pull, moved = state(g[:, 0]), np.abs(g), np.full(len(t), -1)
    for step in range(steps):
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
