import numpy as np
import pytest
from scipy.optimize import fsolve
from scipy.special import ndtr

import prodaf
from prodaf.design.optimization import optimize
from prodaf.design.settings import Design
from prodaf.errors import InputError
from prodaf.reliability.importance import ImportanceSampling
from prodaf.systems import System

ALL = ["nested", "sora", "single_loop", "decoupled"]
EACH_MODE = {"yield": {"beta": 3}, "sag": {"beta": 3}}
STRESS = "600 * Y / (b * h**2) + 600 * X / (b**2 * h)"
SAG = "4e6 / (E * b * h) * sqrt((Y / h**2)**2 + (X / b**2)**2)"


def beam(X, Y, E, b, h):
    """A solver that prints seven digits."""
    stress = 600 * Y / (b * h**2) + 600 * X / (b**2 * h)
    tip = 4e6 / (E * b * h) * np.hypot(Y / h**2, X / b**2)
    return {"stress": float(f"{stress:.6e}"), "tip": float(f"{tip:.6e}")}


def cantilever(solver=None):
    laws = {"X": (500, 100), "Y": (1000, 100), "R": (4e4, 2e3), "E": (29e6, 1.45e6)}
    stress, tip = ("stress", "tip") if solver else (STRESS, SAG)
    return prodaf.Problem(
        variables={name: prodaf.Normal(mean=m, std=s) for name, (m, s) in laws.items()},
        constants={"b": 2.5, "h": 2.5},
        models=solver and {"beam": prodaf.PythonModel(function=solver, outputs=["stress", "tip"])},
        limit_states={"yield": f"R - ({stress})", "sag": f"2.25 - {tip}"},
    )


def least_area(strategy, targets=EACH_MODE, upper=4, **more):
    bounds = {"b": (1, upper), "h": (1, upper)}
    return Design(variables=bounds, minimize="b * h", targets=targets, strategy=strategy, **more)


@pytest.mark.parametrize("strategy", ALL)
def test_black_box_cantilever_by_form(strategy):
    design = least_area(strategy, start={"b": 2.7, "h": 3.6})
    result = optimize(cantilever(beam), design, prodaf.Form())
    assert result.converged, result.unconverged
    assert result.design.objective == pytest.approx(9.5203, abs=1e-3)
    assert result.design.values == pytest.approx({"b": 2.4520, "h": 3.8827}, abs=0.01)


@pytest.mark.parametrize("strategy", ["nested", "decoupled"])
def test_sampled_system_target(strategy):
    design = least_area(strategy, {"system": {"pf": 0.00135}}, start={"b": 2.7, "h": 3.6})
    method = ImportanceSampling(samples=4000)
    result = optimize(cantilever(), design, method, also=[System(failure="yield | sag")])
    assert result.design.converged, result.design.warnings
    # An error of 7% in Pf, the reach of the interval, is worth 0.012 of area.
    assert result.design.objective == pytest.approx(9.5580, abs=0.015)


def youn_and_choi(x1, x2):
    return x1**2 * x2 / 20 - 1, (x1 + x2 - 5) ** 2 / 30 + (x1 - x2 - 12) ** 2 / 120 - 1


@pytest.mark.parametrize("strategy", ALL)
def test_design_variables_that_are_means(strategy):
    """Youn and Choi 2004. At the optimum, circles of 3 std touch the first two limit states."""
    circle = 0.9 * np.exp(1j * np.linspace(0, 2 * np.pi, 20_000))
    truth = fsolve(
        lambda m: np.min(youn_and_choi(m[0] + circle.real, m[1] + circle.imag), axis=1), [3.5, 3.5]
    )
    problem = prodaf.Problem(
        variables=dict.fromkeys(["x1", "x2"], prodaf.Normal(mean=5, std=0.3)),
        limit_states={
            "g1": "x1**2 * x2 / 20 - 1",
            "g2": "(x1 + x2 - 5)**2 / 30 + (x1 - x2 - 12)**2 / 120 - 1",
            "g3": "80 / (x1**2 + 8 * x2 + 5) - 1",
        },
    )

    def family(means):
        laws = {f"x{i}": prodaf.Normal(mean=means[f"m{i}"], std=0.3) for i in (1, 2)}
        return problem.replace(variables=laws)

    design = Design(
        variables={"m1": (0, 10), "m2": (0, 10)},
        minimize="m1 + m2",
        targets={name: {"beta": 3} for name in problem.limit_states},
        strategy=strategy,
    )
    found = optimize(family, design, prodaf.Form()).design
    assert found.converged, found.warnings
    assert list(found.values.values()) == pytest.approx(truth, abs=2e-3)


def chain():
    """The margin is R - 2 * Q / (w * t), through two solvers."""
    return prodaf.Problem(
        variables={"R": prodaf.Normal(mean=10, std=1), "Q": prodaf.Normal(mean=10, std=2)},
        constants={"w": 1, "t": 1},
        models={
            "load": prodaf.PythonModel(function=lambda Q, w: 2 * Q / w, outputs=["line"]),
            "plate": prodaf.PythonModel(function=lambda line, t: line / t, outputs=["stress"]),
        },
        limit_states={"yield": "R - stress"},
    )


def plate(strategy, upper=4, **more):
    return Design(
        variables={"w": (1, upper), "t": (1, upper)},
        minimize="w + t",
        targets={"yield": {"beta": 3}},
        strategy=strategy,
        **more,
    )


@pytest.mark.parametrize("strategy", ALL)
def test_coupled_chain_under_a_plain_constraint(strategy):
    area = max(np.roots([91, -400, 256]))  # (10 a - 20)^2 = 9 (a^2 + 16)
    found = optimize(chain(), plate(strategy, constraints=["w >= 2 * t"]), prodaf.Form()).design
    assert found.converged, found.warnings
    t = np.sqrt(area / 2)
    assert found.values == pytest.approx({"w": 2 * t, "t": t}, abs=1e-3)


@pytest.mark.parametrize("strategy", ["sora", "decoupled"])
def test_unreachable_target_is_named_with_the_best_design(strategy):
    found = optimize(chain(), plate(strategy, upper=1.6), prodaf.Form()).design
    assert not found.converged
    assert found.unmet == ("yield: beta >= 3",)
    assert "no design was found" in found.warnings[0]
    assert found.values == pytest.approx({"w": 1.6, "t": 1.6}, abs=1e-3)


def test_impossible_plain_constraint_is_named():
    found = optimize(chain(), plate("sora", constraints=["w + t >= 9"]), prodaf.Form()).design
    assert not found.converged
    assert found.unmet == ("w + t >= 9",)


@pytest.mark.parametrize("strategy", ALL)
def test_spent_budget(strategy):
    result = optimize(cantilever(beam), least_area(strategy), prodaf.Form(max_runs=40))
    assert result.solver_runs <= 40
    assert not result.design.converged
    assert any("max_runs" in warning for warning in result.design.warnings)


@pytest.mark.parametrize("strategy", ["sora", "single_loop"])
def test_first_order_strategies_refuse_before_any_run(strategy):
    runs = []
    problem = cantilever(lambda X, Y, E, b, h: runs.append(b))
    with pytest.raises(InputError, match="is first-order"):
        optimize(problem, least_area(strategy), prodaf.MonteCarlo())
    design = least_area("sora", {"system": {"beta": 3}})
    with pytest.raises(InputError, match="single limit states"):
        optimize(problem, design, prodaf.Form(), also=[System(failure="yield | sag")])
    assert not runs


def test_single_loop_holds_the_cantilever_to_a_system_target():
    design = least_area("single_loop", {"system": {"pf": 0.00135}})
    result = optimize(cantilever(beam), design, prodaf.Form(), also=[System(failure="yield | sag")])
    assert result.converged, result.unconverged
    assert result.design.objective == pytest.approx(9.5580, abs=0.004)  # by quadrature
    assert result.solver_runs < 400


@pytest.mark.parametrize(
    ("logic", "system_pf"),
    [
        ("a | b", lambda p, q: p + q - p * q),
        ("a & b", lambda p, q: p * q),
        ("a | b & leak", lambda p, q: p + 0.1 * q - 0.1 * p * q),
    ],
)
def test_single_loop_shares_a_system_target_among_independent_modes(logic, system_pf):
    problem = prodaf.Problem(
        variables=dict.fromkeys("AB", prodaf.Normal(mean=0, std=1)),
        constants={"r": 1, "s": 1},
        limit_states={"a": "r - A", "b": "s - B"},
    )
    design = Design(
        variables={"r": (0.5, 6), "s": (0.5, 6)},
        minimize="r**2 + 2 * s**2",
        targets={"system": {"pf": 1e-3}},
        strategy="single_loop",
    )
    system = System(failure=logic, events={"leak": 0.1} if "leak" in logic else {})
    found = optimize(problem, design, prodaf.Form(), also=[system]).design
    r, s = np.meshgrid(*[np.linspace(0.5, 6, 1500)] * 2, sparse=True)
    least = (r**2 + 2 * s**2)[system_pf(ndtr(-r), ndtr(-s)) <= 1e-3].min()
    assert found.converged, found.warnings
    assert found.objective == pytest.approx(least, rel=2e-3)
