"""What the tests of `auto` share."""

import pytest

import prodaf
from tests.intervals import agrees
from tests.reference_cases import normal

PLANE = {"a": normal(0, 1), "b": normal(0, 1)}


def assert_right(answer, true_pf):
    assert answer.converged, answer.warnings
    assert answer.pf == pytest.approx(true_pf, rel=0.1, abs=0)
    low, high = answer.pf_interval
    assert low <= answer.pf <= high
    assert high - low <= 0.25 * true_pf
    assert agrees(answer, true_pf)


def solve(g, variables=PLANE, **options):
    """The result for one limit state; a function is a black box."""
    problem = prodaf.Problem(variables=variables, limit_states={"g": g})
    return prodaf.analyze(problem, prodaf.Auto(**options))
