import zlib

import numpy as np
import pytest
from scipy.special import ndtri

import prodaf
from tests.reference_cases import CASES, log_life

CANTILEVER = CASES["prodaf-cantilever-deflection"]
FATIGUE = CASES["wu-local-strain-A-4"]


def deflection(X, Y, E):
    return 4e6 / (E * 2.6041 * 3.6746) * np.hypot(Y / 3.6746**2, X / 2.6041**2)


def four_digits(y):
    return np.array([float(f"{value:.3e}") for value in y])


def noisy(y):
    """Noise in the fourth digit, with every digit printed, as from an iterative solver."""
    return y * (1 + np.array([zlib.crc32(value.tobytes()) / 2**31 - 1 for value in y]) * 5e-4)


@pytest.mark.parametrize(
    "method", [prodaf.Form(), prodaf.Arsm(), prodaf.Auto()], ids=lambda m: m.name
)
@pytest.mark.parametrize("blur", [four_digits, noisy])
@pytest.mark.parametrize(
    ("case", "solver", "g"),
    [
        (CANTILEVER, deflection, "2.25 - y"),
        (CANTILEVER, lambda X, Y, E: 10 + deflection(X, Y, E), "12.25 - y"),
        (FATIGUE, lambda S, sf, ef: 10 ** log_life(S, sf, ef), "log10(y) - 4"),
    ],
    ids=["deflection", "offset", "life"],
)
@pytest.mark.slow
def test_beta_survives_a_coarse_solver(case, solver, g, blur, method):
    model = prodaf.PythonModel(
        function=lambda **x: blur(solver(**x)),
        inputs=list(case.variables),
        outputs=["y"],
        vectorized=True,
    )
    problem = prodaf.Problem(variables=case.variables, models={"m": model}, limit_states={"g": g})
    result = prodaf.analyze(problem, method)
    assert result.converged, result["g"].warnings
    exact = -ndtri(case.true_pf) if method.name == "auto" else case.form_beta
    assert result.beta == pytest.approx(exact, abs=0.05)


@pytest.mark.parametrize("rounded", [{"Y"}, {"X", "Y"}, {"X", "Y", "E"}])
def test_form_sees_inputs_that_a_template_rounds(rounded):
    def g(**x):
        return 2.25 - deflection(
            **{k: float(f"{v:.3e}") if k in rounded else v for k, v in x.items()}
        )

    problem = prodaf.Problem(variables=CANTILEVER.variables, limit_states={"g": g})
    result = prodaf.analyze(problem, prodaf.Form())
    assert result.converged
    assert result.beta == pytest.approx(CANTILEVER.form_beta, abs=0.02)
    assert result.importance["X"] == pytest.approx((2.8562 / 3.54888) ** 2, abs=0.03)
