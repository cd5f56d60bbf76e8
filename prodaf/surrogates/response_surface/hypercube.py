"""Optimal symmetric Latin hypercubes."""

import numpy as np

from prodaf.arrays import Array
from prodaf.errors import InputError

_MOST_EXCHANGES = 600
_WORST_CONDITION = 1e5


def symmetric_latin_hypercube(points: int, dimension: int, *, rng: np.random.Generator) -> Array:
    """Well-spread rows in [-1, 1], each with its mirror image; an odd design has the centre first.

    Each column takes `points` evenly spaced levels once. Exchanges within columns push the nearest
    points apart (Ye, Li and Sudjianto 2000, "Algorithmic construction of optimal symmetric Latin
    hypercube designs", J. Stat. Plan. Inference 90(1)). With 2 * dimension + 1 points or more,
    the design determines a quadratic without mixed terms.

    >>> np.sort(symmetric_latin_hypercube(5, 2, rng=np.random.default_rng(0))[:, 0])
    array([-1. , -0.5,  0. ,  0.5,  1. ])
    """
    if points < 2 or dimension < 1:
        raise InputError(
            f"a hypercube needs 2 points and 1 dimension or more (got {points} and {dimension})"
        )
    levels = np.linspace(-1, 1, points)[-(points // 2) :]
    centre = np.zeros((points % 2, dimension))
    while True:
        half = rng.permuted(np.tile(levels[:, None], dimension), axis=0)
        half *= rng.choice([-1.0, 1.0], half.shape)
        for improved in reversed(_improvements(half, len(centre), rng)):
            design = np.vstack([centre, improved, -improved])
            if points <= 2 * dimension or _determines_squares(design):
                return design


def _determines_squares(design: Array) -> bool:
    terms = np.column_stack([np.ones(len(design)), design, design**2])
    return bool(np.linalg.cond(terms) < _WORST_CONDITION)


def _improvements(half: Array, centres: int, rng: np.random.Generator) -> list[Array]:
    """Ever better halves of a design: the mirror images follow from them."""
    found = [half]
    for _ in range(min(30 * half.size, _MOST_EXCHANGES)):
        better = _exchange(found[-1], centres, rng)
        if better is not None:
            found = [*found[-20:], better]
    return found


def _exchange(half: Array, centres: int, rng: np.random.Generator) -> Array | None:
    """The best exchange of one entry of a crowded row with another of its column, if any helps."""
    size = len(half)
    lengths, products = np.sum(half**2, axis=1), half @ half.T
    # Squared distances from each row to each row, and to each mirror image.
    apart = lengths[:, None] + lengths + np.multiply.outer([-2, 2], products)
    apart[:, range(size), range(size)] = np.inf
    unit = min(apart.min(), (1 if centres else 4) * lengths.min())

    def crowding(squared: Array) -> Array:
        # Morris and Mitchell's criterion with p = 16, which the nearest pairs dominate.
        return np.square(np.square(np.square(unit / np.maximum(squared, 1e-9 * unit))))

    def own(length: Array) -> Array:
        return crowding(4 * length) / 2 + centres * crowding(length)

    pairs = crowding(apart).sum(axis=0)
    load = pairs.sum(axis=1) + own(lengths)
    row, column = rng.choice(size, p=load / load.sum()), rng.integers(half.shape[1])
    x = half[:, column]
    to_row, to_partner = x * rng.choice([-1, 1], size), x[row] * rng.choice([-1, 1], size)
    to_row[row] = to_partner[row] = -x[row]

    # Axes: image, partner, other row.
    images = np.array([x, -x])[:, None, :]
    from_row = apart[:, row][:, None] + (to_row[:, None] - images) ** 2 - (x[row] - images) ** 2
    from_partner = apart + (to_partner[:, None] - images) ** 2 - (x[:, None] - images) ** 2
    from_row[:, range(size), range(size)] = from_partner[:, :, row] = np.inf
    sides = np.array([[1], [-1]])
    between = apart[:, row] + (to_row - sides * to_partner) ** 2 - (x[row] - sides * x) ** 2
    row_after = crowding(from_row).sum(axis=(0, 2)) + own(lengths[row] + to_row**2 - x[row] ** 2)
    partner_after = crowding(from_partner).sum(axis=(0, 2)) + own(lengths + to_partner**2 - x**2)
    change = row_after + partner_after + crowding(between).sum(axis=0)
    change -= load[row] + load - pairs[row]
    change[row] = row_after[row] - load[row]

    partner = np.argmin(change)
    if change[partner] > -1e-9:
        return None
    better = half.copy()
    better[partner, column], better[row, column] = to_partner[partner], to_row[partner]
    return better
