import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from prodaf import InputError
from prodaf.formulas import Formula


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-2**2 + 2**-1", -3.5),
        ("2**3**2", 512),
        ("8 / 4 / 2 - 1 - 1", -1),
        ("1e3 + .5 + 2. + 1E-1", 1002.6),
        ("min(3, x, 5) + max(1) + abs(-x)", 5),
        ("where(x >= 2, 10, 20) + (1 < x < 3) + (1 < x < 2)", 11),
        ("log(exp(x)) + log10(100) + sqrt(9) + sin(pi / 2) + cos(0) + tan(0)", 9),
        ("lambda + yield * E - Δ\n + in", 8),
        ("1 / 0", math.inf),
        ("9**9**9", math.inf),
    ],
)
def test_values(text, expected):
    values = {"x": 2, "lambda": 1, "yield": 2, "E": 3, "Δ": 4, "in": 5}
    assert pickle.loads(pickle.dumps(Formula(text)))(values) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x^2", r"write \*\*"),
        ("sqr(x)", "did you mean 'sqrt'"),
        ("ln(x)", "natural logarithm"),
        ("where(x, 1)", "takes 3"),
        ("(x + 1", "parentheses"),
        ("2x", "cannot read"),
        ("", "cannot read"),
        ("1,5 * x", "comma"),
        ("x.real", "only"),
        ("x // 2", "only"),
        ("__import__('os')", "no meaning"),
        ("(" * 500 + "x" + ")" * 500, "nested"),
    ],
)
def test_faults(text, message):
    with pytest.raises(InputError, match=message):
        Formula(text)


@pytest.mark.parametrize("text", ["x > 0", "where(x > 0, 1, 2)", "min(x, 1)", "max(1, x)"])
def test_a_failed_run_stays_unknown(text):
    assert np.isnan(Formula(text)({"x": np.array([np.nan, 1.0])})).tolist() == [True, False]


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=30))
def test_sums_match_python(numbers):
    assert Formula(" + ".join(map(repr, numbers)))({}) == pytest.approx(sum(numbers), abs=1e-6)


def test_a_sum_of_a_thousand_terms():
    assert Formula(" + ".join(["x"] * 1000))({"x": 2}) == 2000
