"""Which entries of an array can govern. Of a mesh, few do; the rest need not be predicted."""

from collections.abc import Callable

import numpy as np

from prodaf.arrays import Array
from prodaf.surrogates.array_process import settings
from prodaf.surrogates.array_process.regression import entry_blocks

_HUGE = 1e100


def screening_points(runs: Array) -> tuple[Array, Array]:
    """Normal scores at which to compare entries, and a column with the standard deviations by
    which each entry is to be moved towards failure there.

    They are the medians; the `runs`, of shape (n, d); mixtures of them, which keep any
    correlation of the inputs; and points far out in all directions. No call gives others.
    """
    rng, count = np.random.default_rng(0), settings.SCREENING_POINTS
    runs = np.clip(np.nan_to_num(runs[-count // 3 :]), -7, 7)
    mixtures = rng.standard_normal((count // 3, len(runs))) @ runs / np.sqrt(len(runs))
    spread = settings.SCREENING_SPREAD * rng.standard_normal((count, runs.shape[1]))
    points = np.vstack([0 * runs[:1], runs, np.clip(np.vstack([mixtures, spread]), -7, 7)])
    return points, rng.uniform(-3, 3, (len(points), 1)).clip(0)


def screen(margins: Callable[[Array], Array], size: int) -> tuple[Array, Array]:
    """The entries that can govern, in order; and those that govern most often, the first first.

    `margins(entries)` has one row for each screening point, and the least in a row governs.
    """
    leaders, table, kept = np.empty(0, int), None, []
    for block in entry_blocks(size):
        entries = np.arange(block.start, block.stop)
        own = _finite(margins(entries))
        entries = np.concatenate([leaders, entries])
        table = own if table is None else np.hstack([table, own])
        kept.append(entries[_contenders(table)])
        best = np.unique(table.argmin(axis=1))
        leaders, table = entries[best], table[:, best]
    assert table is not None
    if len(kept) > 1:  # the early blocks have yet to meet the final leaders
        rest, kept = np.unique(np.concatenate(kept)), [leaders]
        for block in entry_blocks(len(rest)):
            both = np.hstack([table, _finite(margins(rest[block]))])
            kept.append(rest[block][_contenders(both)[len(leaders) :]])
    wins = np.bincount(table[_worse_half(table)].argmin(axis=1), minlength=len(leaders))
    leading = leaders[np.argsort(-wins, kind="stable")[: np.count_nonzero(wins)]]
    is_small = size <= settings.FEWEST_ENTRIES_TO_SCREEN
    return np.arange(size) if is_small else np.unique(np.concatenate(kept)), leading


def likeliest(margins: Array, lowest: Array) -> Array:
    """For each point, the entries with the least margins, and then those that may have."""
    half = settings.ENTRIES_IN_A_PATH // 2
    if margins.shape[1] <= 2 * half:
        return np.broadcast_to(np.arange(margins.shape[1]), margins.shape)
    first, lowest = np.argpartition(_finite(margins), half, axis=1)[:, :half], _finite(lowest)
    np.put_along_axis(lowest, first, np.inf, axis=1)
    return np.hstack([first, np.argpartition(lowest, half, axis=1)[:, :half]])


def _contenders(table: Array) -> Array:
    """An entry is out if it never comes near governing, or if one other is always worse."""
    leaders, worse = table.argmin(axis=1), _worse_half(table)
    least = table.min(axis=1)
    gaps = table[worse] - least[worse, None]
    rivals = leaders[worse][gaps.argmin(axis=0)]
    is_kept = gaps.min(axis=0) <= gaps.std(axis=0)
    near = np.flatnonzero(is_kept)
    # Where an entry is safer than any governing one ever is, their order does not matter.
    is_kept[near] = np.any(table[:, near] < np.minimum(table[:, rivals[near]], least.max()), axis=0)
    is_kept[leaders] = True
    return is_kept


def _worse_half(table: Array) -> Array:
    return np.argsort(table.min(axis=1), kind="stable")[: (len(table) + 1) // 2]


def _finite(table: Array) -> Array:
    """An undefined margin may be a failure."""
    return np.fmin(np.fmax(table, -_HUGE), _HUGE)
