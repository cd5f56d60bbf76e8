import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from prodaf.errors import InputError
from prodaf.formulas import Formula

BY_HAND = {
    "fy - max(abs(s))": lambda fy, s, R: fy - max(abs(s)),
    "min(R - s * fy)": lambda fy, s, R: min(R - s * fy),
    "sum(s) / mean(R * R + 1) - fy": lambda fy, s, R: sum(s) / np.mean(R * R + 1) - fy,
    "max(s, fy, 0) - s / (1 + max(s) ** 4)": lambda fy, s, R: (
        np.maximum(s, max(fy, 0)) - s / (1 + max(s) ** 4)
    ),
    "where(s > fy, R, -fy) + sum(fy)": lambda fy, s, R: np.where(s > fy, R, -fy) + fy,
}


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.sampled_from(list(BY_HAND)), st.integers(1, 4), st.integers(1, 4), st.integers(0, 99))
def test_a_batch_is_its_points_one_by_one(text, points, entries, seed):
    rng = np.random.default_rng(seed)
    fy, s, R = (rng.normal(size=shape) for shape in (points, (points, entries), (1, entries)))
    values = {"fy": fy.copy(), "s": s.copy(), "R": R.copy()}
    expected = [BY_HAND[text](fy[row], s[row], R[0]) for row in range(points)]
    np.testing.assert_allclose(Formula(text)(values), expected, atol=1e-12)
    assert (values["s"] == s).all() and (values["fy"] == fy).all()


@pytest.mark.parametrize("other", [1, 4])
def test_arrays_of_two_sizes_are_named(other):
    values = {"R": np.ones((1, 3)), "s": np.ones((2, other)), "t": np.ones((2, 7))}
    with pytest.raises(InputError, match=f"R has 3, s has {other}$"):
        Formula("max(t) + min(R - 2 * s)")(values)


def test_a_failed_run_stays_unknown():
    s = np.array([[np.nan, np.nan], [1.0, 2.0]])
    for text in ("max(s)", "min(s)", "sum(s > 1)", "mean(s)"):
        assert np.isnan(Formula(text)({"s": s})).tolist() == [True, False]
