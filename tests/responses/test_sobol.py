import numpy as np
import pytest

import prodaf
from tests.intervals import nearly_covers

ANGLES = dict.fromkeys("abc", prodaf.Uniform(lower=-np.pi, upper=np.pi))
NORMALS = dict.fromkeys("ab", prodaf.Normal(mean=0, std=1))


def sobol(variables, g, **more):
    problem = prodaf.Problem(variables=variables, limit_states={"g": g}, **more)
    return prodaf.analyze(problem, prodaf.MonteCarlo(samples=5), also=[prodaf.Sobol()]).sobol


def test_ishigami():
    answer = sobol(ANGLES, "sin(a) + 7 * sin(b)**2 + 0.1 * c**4 * sin(a)")
    indices = answer.indices["g"].values()
    assert answer.converged
    assert [i.first_order for i in indices] == pytest.approx([0.3139, 0.4424, 0], abs=0.01)
    assert [i.total for i in indices] == pytest.approx([0.5576, 0.4424, 0.2437], abs=0.01)


def test_a_solver_is_fitted_everywhere():
    answer = sobol(NORMALS, lambda a, b: 2 * a + b + a * b)
    index = answer.indices["g"]["a"]
    assert answer.converged
    assert nearly_covers(index.first_order_interval, index.first_order, 4 / 6)
    assert index.total == pytest.approx(5 / 6, abs=0.02)


def test_under_dependence_the_first_variable_takes_what_is_shared():
    answer = sobol(
        NORMALS, "a + b", correlations=[prodaf.Correlation(between=("a", "b"), value=0.6)]
    )
    assert answer.indices["g"]["a"].first_order == pytest.approx(0.8, abs=0.01)
    assert "dependent" in answer.warnings[0]


def test_an_undefined_quantity_has_no_indices():
    answer = sobol(NORMALS, "sqrt(a) + b")
    assert (answer.converged, answer.indices["g"]) == (False, {})
