import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from prodaf import InputError
from prodaf.surrogates import (
    box_behnken,
    central_composite,
    factorial,
    star,
    symmetric_latin_hypercube,
)
from prodaf.surrogates.response_surface.designs import lacking
from prodaf.surrogates.response_surface.quadratic import quadratic_terms


def determines(design, full):
    terms = quadratic_terms(design, full=full)
    return np.linalg.matrix_rank(terms) == terms.shape[1]


def check_hypercube(design):
    points, dimension = design.shape
    assert np.allclose(np.sort(design, axis=0).T, np.linspace(-1, 1, points))
    assert {tuple(row) for row in design} == {tuple(row) for row in -design}
    assert determines(design, full=False) == (points > 2 * dimension)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(2, 16), st.integers(1, 6), st.integers(0, 99))
def test_a_hypercube_is_latin_symmetric_and_fit_for_a_quadratic(points, dimension, seed):
    check_hypercube(symmetric_latin_hypercube(points, dimension, rng=np.random.default_rng(seed)))


def test_a_hypercube_in_a_hundred_dimensions():
    check_hypercube(symmetric_latin_hypercube(201, 100, rng=np.random.default_rng(0)))


@pytest.mark.parametrize(("points", "dimension"), [(13, 6), (21, 10), (20, 4)])
def test_exchanges_beat_the_best_of_many_random_designs(points, dimension):
    rng = np.random.default_rng(1)
    levels = np.tile(np.linspace(-1, 1, points)[-(points // 2) :, None], dimension)

    def random_design():
        half = rng.permuted(levels, axis=0) * rng.choice([-1, 1], levels.shape)
        return np.vstack([np.zeros((points % 2, dimension)), half, -half])

    best = max(pdist(random_design()).min() for _ in range(300))
    assert pdist(symmetric_latin_hypercube(points, dimension, rng=rng)).min() > best


@pytest.mark.parametrize(
    ("design", "points", "full"),
    [
        (star, 9, False),
        (factorial, 81, True),
        (central_composite, 25, True),
        (box_behnken, 25, True),
    ],
)
def test_classical_designs_in_four_variables(design, points, full):
    rows = design(4)
    assert len(np.unique(rows, axis=0)) == len(rows) == points
    assert set(rows.ravel()) == {-1, 0, 1}
    assert determines(rows, full=False)
    assert determines(rows, full=True) == full


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: box_behnken(2), "3 or more variables"),
        (lambda: factorial(30), "take a hypercube"),
        (lambda: factorial(2, levels=1), "2 levels"),
        (lambda: symmetric_latin_hypercube(1, 2, rng=np.random.default_rng(0)), "2 points"),
    ],
)
def test_an_impossible_design_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_only_the_missing_points_are_lacking():
    terms = quadratic_terms(star(3), full=False)
    assert lacking(terms, terms) == []
    assert lacking(terms, terms[[0, 1, 3, 4, 6]]) == [2, 5]
