import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import least_squares

import prodaf
from prodaf import Calibration, Factors, Form, Normal, Problem, analyze
from prodaf.formulas import Formula
from prodaf.report.summary import summary

ROD = Problem(
    variables={
        "R": Normal(mean=350, std=35),
        "A": Normal(mean=10, std=1),
        "S": Normal(mean=1500, std=300),
    },
    limit_states={"g": "R * A - S"},
)


def factors(problem, method=None, **nominal):
    return analyze(problem, method or Form(), also=[Factors(nominal=nominal)]).factors["g"]


def test_faber_product():
    found = factors(ROD, R=350 - 1.64 * 35)
    assert found.variables["R"].partial_factor == approx(1.0583, abs=1e-3)
    assert found.variables["R"].multiplier == approx(1 / 1.0583, abs=1e-3)
    assert found.variables["S"].partial_factor == approx(2183.9 / 1500, rel=1e-3)
    assert [f.role for f in found.variables.values()] == ["resistance", "resistance", "load"]


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.floats(0.01, 0.99), st.floats(100, 5000))
def test_the_written_check_is_just_met_by_the_nominal_values(probability, load):
    found = factors(ROD, R={"quantile": probability}, A="median", S=load)
    nominal = {name: factor.nominal for name, factor in found.variables.items()}
    assert ROD.variables["R"].cdf(nominal["R"]) == approx(probability)
    assert Formula(found.check.removesuffix(" >= 0"))(nominal) == approx(0, abs=0.5)


def test_a_resistance_drawn_up_by_a_load_is_still_a_resistance():
    problem = Problem(
        variables={"S": Normal(mean=5, std=2), "R": Normal(mean=10, std=0.5)},
        correlations=[prodaf.Correlation(between=("S", "R"), value=0.8)],
        limit_states={"g": "R - S"},
    )
    resistance = factors(problem).variables["R"]
    assert resistance.design_value > 10 and resistance.role == "resistance"


def test_negative_and_zero_nominal_values():
    problem = Problem(
        variables={"S": Normal(mean=-5, std=1), "e": Normal(mean=0, std=1)},
        limit_states={"g": "9e0 + S - e"},
    )
    found = factors(problem)
    assert found.check == "9e0 + (1.4000 * S) - (2) >= 0"
    assert found.variables["e"].partial_factor is None and "no factor takes e" in found.warnings[0]


def test_form_supplies_a_missing_design_point():
    found = factors(ROD, prodaf.Mvfosm())
    assert found.beta == approx(3.74483, abs=1e-3) and "FORM was used" in found.warnings[0]


def test_no_design_point_gives_no_factors():
    found = factors(ROD.replace(limit_states={"g": "1 + A**2"}))
    assert not found.converged and not found.variables


@pytest.mark.parametrize(
    "nominal", [{"r": "mean"}, {"R": "mode"}, {"R": {"quantile": 5}}, {"R": True}, {"R": {}}]
)
def test_bad_nominal_values(nominal):
    with pytest.raises(prodaf.InputError, match=r"^factors\.nominal\.[rR]"):
        factors(ROD, **nominal)


RATIOS, WEIGHTS = np.array([0.1, 0.4, 0.9]), np.array([1, 3, 2]) / 6


def exact_betas(on_r, on_g, on_q):
    z = on_r * ((1 - RATIOS) * on_g + RATIOS * 1.5 * on_q)
    return (z - 1) / np.linalg.norm([0.1 * z, 0.08 * (1 - RATIOS), 0.35 * RATIOS], axis=0)


def calibrate(**changes):
    problem = Problem(
        constants={"z": 2, "ratio": 0.5},
        variables={
            "R": Normal(mean=1, std=0.1),
            "G": Normal(mean=1, std=0.08),
            "Q": Normal(mean=1, std=0.35),
        },
        limit_states={"g": "z * R - (1 - ratio) * G - ratio * Q"},
    )
    asked = Calibration(
        parameter="z",
        beta=3.5,
        situations=[{"ratio": ratio} for ratio in RATIOS],
        weights=[1, 3, 2],
        nominal={"Q": 1.5},
        **{"bounds": (0.5, 10), **changes},
    )
    return analyze(problem, Form(), also=[asked])


@pytest.mark.parametrize("fixed", [{"R": 1.2}, {}])
def test_calibration_against_closed_form_betas(tmp_path, fixed):
    best = least_squares(lambda f: np.sqrt(WEIGHTS) * (exact_betas(1.2, *f) - 3.5), [1, 1]).x
    result = calibrate(fixed=fixed)
    found = json.loads(json.dumps(result.to_dict(), allow_nan=False))["calibration"]
    on_r, on_g, on_q = (found["factors"][name]["partial_factor"] for name in "RGQ")
    assert found["converged"] and bool(found["warnings"]) != bool(fixed)
    assert [on_r * on_g, on_r * on_q] == approx(1.2 * best, rel=1e-3)
    assert [s["beta"] for s in found["situations"]] == approx(exact_betas(1.2, *best), abs=2e-3)
    assert found["check"] in summary(result, tmp_path)


def test_fixing_every_factor_assesses_a_code():
    found = calibrate(fixed={"R": 1.2, "G": 1.35, "Q": 1.5}).calibration
    assert found.converged
    assert [s.beta for s in found.situations] == approx(exact_betas(1.2, 1.35, 1.5), abs=1e-4)


def test_a_calibration_beyond_the_bounds_says_so():
    found = calibrate(bounds=(0.5, 2)).calibration
    assert not found.converged and "within the bounds" in found.warnings[0]


@pytest.mark.parametrize(
    ("key", "value"),
    [("situations", []), ("situations", [{"z": 1}]), ("weights", [1, 2]), ("fixed", {"z": 1})],
)
def test_bad_calibrations(key, value):
    good = {"parameter": "z", "bounds": (1, 2), "beta": 3, "situations": [{}]}
    with pytest.raises(prodaf.InputError, match=f"^calibration.{key}"):
        analyze(ROD.replace(constants={"z": 1}), also=[Calibration(**{**good, key: value})])
