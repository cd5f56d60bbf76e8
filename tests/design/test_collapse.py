"""Runs whose failure means collapse teach the surrogate on which methods and searches work."""

import pytest
from scipy.special import ndtr

import prodaf


def strut(S, r):
    if r < S:
        raise RuntimeError("no equilibrium")
    return {"sag": S / r}


def problem(r=30):
    """The sag never nears its limit, so Pf is that of S > r."""
    return prodaf.Problem(
        variables={"S": prodaf.Normal(mean=20, std=4)},
        constants={"r": r},
        models={"strut": prodaf.PythonModel(function=strut, outputs=["sag"], on_failure="failure")},
        limit_states={"sag": "3 - sag"},
    )


@pytest.mark.slow
def test_a_method_on_the_surrogate_counts_the_collapses():
    result = prodaf.analyze(problem(28), prodaf.MonteCarlo(samples=100_000), surrogate=True)
    assert result.converged, result.warnings
    assert result.pf == pytest.approx(ndtr(-2), rel=0.1)


@pytest.mark.slow
def test_the_search_keeps_clear_of_collapse():
    design = prodaf.Design(variables={"r": (22, 40)}, minimize="r", targets={"sag": {"beta": 2.5}})
    result = prodaf.optimize(problem(), design)
    assert result.converged, result.unconverged
    assert result.design.values["r"] == pytest.approx(30, abs=0.2)
