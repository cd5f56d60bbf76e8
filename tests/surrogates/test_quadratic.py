import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from prodaf import InputError
from prodaf.surrogates import factorial, fit_quadratic, star
from prodaf.surrogates.response_surface.local import Box, fit_locally


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(1, 4), st.integers(0, 999))
def test_both_fits_recover_a_quadratic(size, seed):
    rng = np.random.default_rng(seed)
    linear, square = rng.normal(size=size), rng.normal(size=(size, size))

    def truth(x):
        return 2 + x @ linear + np.einsum("ni,ij,nj->n", x, square, x)

    points, others = rng.normal(size=(2, 25, size))
    plain = fit_quadratic(points, truth(points), full=True)
    local = fit_locally(points, truth(points), Box(np.full(size, 0.5), 2.0))
    assert plain.surface(others) == pytest.approx(truth(others), abs=1e-8)
    assert local(others) == pytest.approx(truth(others), abs=1e-4)


def test_diagnostics_match_refitting_without_each_point():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(14, 2))
    values = np.sin(points[:, 0]) + points[:, 1] ** 3
    fit = fit_quadratic(points, values)
    errors = np.array(
        [
            values[n]
            - fit_quadratic(np.delete(points, n, 0), np.delete(values, n)).surface(points)[n]
            for n in range(14)
        ]
    )
    r_squared = np.corrcoef(values, fit.surface(points))[0, 1] ** 2
    assert fit.r_squared == pytest.approx(r_squared)
    assert fit.adjusted_r_squared == pytest.approx(1 - (1 - r_squared) * 13 / 9)
    assert fit.leave_one_out_r_squared == pytest.approx(1 - np.mean(errors**2) / values.var())


def test_wus_surface_and_its_effective_ranges():
    # Wu 1984, Table 3.3: the stress range against two strengths and log10 of the life.
    rows = np.array(
        [
            [497.7, 1674, 2.069, 3.859],
            [310.2, 1674, 2.069, 6.191],
            [685.1, 1674, 2.069, 2.935],
            [497.7, 1507, 2.069, 3.611],
            [497.7, 1841, 2.069, 4.149],
            [497.7, 1674, 0.668, 3.644],
            [497.7, 1674, 3.47, 3.984],
        ]
    )
    fit = fit_quadratic(rows[:, 1:], rows[:, 0], centre=rows[0, 1:])
    assert fit.surface.linear == pytest.approx([0.26819, 20.805, -168.08], rel=2e-4)
    assert np.diag(fit.surface.square) == pytest.approx([2.8419e-5, -4.4457, 37.595], rel=2e-4)
    lower, upper = fit.surface.effective_range()
    assert lower == pytest.approx([-3044.6, -np.inf, -np.inf], rel=1e-3)
    assert upper == pytest.approx([np.inf, 4.409, 6.094], rel=1e-3)
    assert np.isnan([fit.adjusted_r_squared, fit.leave_one_out_r_squared]).all()


def test_an_output_that_spans_decades_is_fitted_by_its_logarithm():
    points = factorial(2, levels=4)
    local = fit_locally(points, np.exp(points @ [5, 2]), Box(np.zeros(2), 1.0))
    assert local.warp.name == "log"
    assert local(np.array([[-0.9, 0.1]])) == pytest.approx(np.exp(-4.3))


@pytest.mark.parametrize(
    ("values", "message"),
    [(np.ones(5), "do not determine"), (np.full(5, np.nan), "finite"), (np.ones(4), "each row")],
)
def test_a_fit_that_cannot_be_made_is_refused(values, message):
    with pytest.raises(InputError, match=message):
        fit_quadratic(star(2), values, full=True)
