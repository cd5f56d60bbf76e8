"""Every method, on a margin that is an array."""

import numpy as np
import pytest
from scipy.stats import norm

import prodaf
from prodaf.reliability import METHODS, find_method

SHARES = np.array([0.2, -1.0, 0.5])
PF = norm.cdf(-3)  # of the second entry; the others add less than 1e-9


def problem(**model):
    def stresses(F, G):
        return np.multiply.outer(F + G, SHARES)

    return prodaf.Problem(
        variables={"F": prodaf.Normal(mean=15, std=3), "G": prodaf.Normal(mean=10, std=4)},
        constants={"R": [50, 40, 45]},
        models={"m": prodaf.PythonModel(function=stresses, outputs=["s"], **model)},
        limit_states={"g": "R - abs(s)"},
    )


@pytest.mark.parametrize(
    "method", [name for name in METHODS if name not in ("auto", "inverse_form")]
)
def test_a_method(method):
    result = prodaf.analyze(problem(vectorized=True), method=find_method(method)(), seed=1)
    assert result.pf == pytest.approx(PF, rel=0.25)


def test_a_function_that_returns_a_margin_for_each_year():
    years = np.arange(31)
    variables = {"R": prodaf.Normal(mean=10.6, std=0.6), "S": prodaf.Normal(mean=7, std=0.8)}
    yearly = prodaf.Problem(
        variables=variables, limit_states={"g": lambda R, S: R - 0.02 * years - S}
    )
    assert prodaf.analyze(yearly, method=prodaf.Form()).pf == pytest.approx(PF, rel=1e-3)


def test_derivatives_that_are_arrays():
    model = prodaf.PythonModel(
        function=lambda F: (F * SHARES, SHARES), outputs=["s", "ds"], gradients={"s": {"F": "ds"}}
    )
    tangents = problem().replace(
        variables={"F": prodaf.Normal(mean=25, std=5)}, models={"m": model}
    )
    assert prodaf.analyze(tangents, method=prodaf.Form()).pf == pytest.approx(PF, rel=1e-3)


@pytest.mark.parametrize("kind", ["vectorized", "cheap"])
def test_a_large_sample_of_large_arrays_is_taken_in_parts(kind):
    sizes = []

    def stresses(F):
        sizes.append(len(F))
        return np.outer(F, np.linspace(0, 1, 5000))

    wide = prodaf.Problem(
        variables={"F": prodaf.Normal(mean=0, std=1)},
        models={"m": prodaf.PythonModel(function=stresses, outputs=["s"], **{kind: True})},
        limit_states={"g": "1 - max(s)"},
    )
    result = prodaf.analyze(wide, method=prodaf.MonteCarlo(samples=5000), seed=1)
    assert result.pf == pytest.approx(norm.cdf(-1), rel=0.1)
    assert max(sizes) * 5000 <= 2**24


def test_a_response_is_one_number():
    with pytest.raises(prodaf.InputError, match="is an array"):
        prodaf.analyze(problem(cheap=True), method=prodaf.Form(), also=[prodaf.Sobol(of=["s"])])
