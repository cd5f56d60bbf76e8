import math
import pickle

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ndtr

import prodaf
from prodaf.fatigue import FatigueModel

CURVE = {"slope": 3, "range_constant": 1e12}
STEEL = {
    "modulus": 206820,
    "cyclic_strength": 1518,
    "cyclic_exponent": 0.108,
    "fatigue_strength": 1841,
    "strength_exponent": -0.0843,
    "fatigue_ductility": 3.47,
    "ductility_exponent": -0.9126,
}
CRACK = {"coefficient": 1e-11, "exponent": 3, "initial_size": 0.001, "final_size": 0.016}
BLOCKS = {"blocks": {"stress_amplitudes": [1, 2], "cycles": [10, 1]}}
NARROW = (8**0.5 * 100) ** 3 * math.gamma(2.5)
GROWTH = quad(lambda a: 1e11 / (100 * (1 + 10 * a) * (math.pi * a) ** 0.5) ** 3, 0.001, 0.016)[0]


@pytest.mark.parametrize(
    ("model", "inputs", "settings", "life"),
    [
        ("sn", CURVE | {"stress_amplitude": "S"}, {}, 1.25e5),
        ("blocks", CURVE | {"scale": "S"}, BLOCKS, 1e6 / (80 + 64)),
        ("weibull", CURVE | {"scale_range": "S", "shape": 1}, {}, 1e6 / 6),
        # ASTM E1049's history, repeated, has one cycle each of ranges 3, 4, 7 and 9.
        ("rainflow", CURVE | {"scale": "S"}, {"history": {"file": "load.csv"}}, 1e6 / 1163),
        ("spectral", CURVE | {"scale": "S", "m0": 1, "m2": 4, "m4": 16}, {}, 5e11 / NARROW),
        (
            "spectral",
            CURVE | {"scale": "S"},
            {
                "psd": {"file": "psd.csv", "frequency_column": "f", "psd_column": "G"},
                "correction": "none",
            },
            1e12 / NARROW / (7 / 3) ** 0.5,
        ),
        ("wirsching", CURVE | {"stress_parameter": "S", "stress_error": 2}, {}, 1.25e9),
        ("paris", CRACK | {"stress_range": "S", "geometry_factor": "1+10*crack_size"}, {}, GROWTH),
    ],
)
def test_each_model_against_its_closed_form(tmp_path, model, inputs, settings, life):
    (tmp_path / "load.csv").write_text("load\n-2\n1\n-3\n5\n-1\n3\n-4\n4\n-2\n")
    (tmp_path / "psd.csv").write_text("f,G\n1,1\n2,1\n")
    inputs = inputs | {"service_life": 7, "damage_at_failure": 0.5}
    adapter = FatigueModel(model=model, inputs=inputs, study_folder=tmp_path, **settings)
    assert adapter.input_names == ("S",)
    found = pickle.loads(pickle.dumps(adapter)).run_batch({"S": np.array([100, 0, np.nan])})
    np.testing.assert_allclose(found["life"], [life / 2, np.inf, np.nan], rtol=1e-7)
    np.testing.assert_allclose(found["damage"], [7 / life, 0, np.nan], rtol=1e-7)


def test_a_fitted_curve_carries_its_scatter_and_its_file(tmp_path):
    def fitted(spread):
        rows = [f"{s},{1e12 / s**3 * 10**e}" for s in range(50, 110, 10) for e in (-spread, spread)]
        (tmp_path / "tests.csv").write_text("\n".join(["S,N", *rows]))
        tests = {"file": "tests.csv", "range_column": "S", "cycles_column": "N"}
        inputs = {"stress_range": 100, "scatter": "Z"}
        return FatigueModel(model="sn", inputs=inputs, tests=tests, study_folder=tmp_path)

    lives = fitted(0.2).run_batch({"Z": np.array([0, -2])})["life"]
    assert np.log10(lives) == pytest.approx([6, 6 - 2 * 0.2 * 1.2**0.5])
    assert fitted(0.2).fingerprint() != fitted(0.3).fingerprint()


def test_only_the_stray_draws_are_undefined():
    inputs = {"slope": 3, "range_constant": "K", "m0": 1, "m2": 4, "m4": "M"}
    adapter = FatigueModel(model="spectral", inputs=inputs, outputs={"seconds": "life"})
    draws = {"K": np.array([1, -1, 0, 1, 2.0]), "M": np.array([16, 16, 16, 15, 16.0])}
    expected = np.array([1, np.nan, np.nan, np.nan, 2]) * 5e5 / NARROW
    np.testing.assert_allclose(adapter.run_batch(draws)["seconds"], expected)
    assert np.isnan(adapter.run_batch({"K": np.array([-1.0]), "M": np.array([16.0])})["seconds"])


@pytest.mark.parametrize(
    ("change", "key"),
    [
        ({"model": "local-strain"}, ("model",)),
        ({"inputs": STEEL | {"stress": "S"}}, ("inputs", "stress")),
        ({"inputs": STEEL | {"stress_range": "S", "modulus": -1}}, ("inputs", "modulus")),
        ({"inputs": {"stress_range": "S"}}, ("inputs", "modulus")),
        ({"correction": "goodman"}, ("correction",)),
        ({"outputs": {"D": "damage"}}, ("outputs", "D")),
        (BLOCKS, ("blocks",)),
    ],
)
def test_bad_tables_are_refused_at_their_key(change, key):
    with pytest.raises(prodaf.InputError) as caught:
        FatigueModel(**{"model": "local_strain", "inputs": STEEL | {"stress_range": "S"}} | change)
    assert caught.value.key == key


def notch(b=-0.0843):
    """The stress is zero at one point in six, and fails above that of Wu's first life."""
    inputs = {"stress_range": "max(S, 0)", "strength_exponent": "b", "notch_factor": 3}
    inputs |= {"fatigue_strength": 1674, "fatigue_ductility": 2.069}
    return prodaf.Problem(
        variables={"S": prodaf.Normal(mean=150, std=150)},
        constants={"b": b},
        models={"notch": FatigueModel(model="local_strain", inputs=STEEL | inputs)},
        limit_states={"crack": "log10(life) - 3.8615"},
    )


def test_an_impossible_variable_is_named():
    variables = {"S": prodaf.Normal(mean=150, std=150), "b": prodaf.Normal(mean=0.08, std=0.001)}
    with pytest.raises(prodaf.ProdafError, match=r"inputs.strength_exponent: .* negative"):
        prodaf.analyze(notch().replace(variables=variables, constants={}), prodaf.Form())


@pytest.mark.parametrize(
    ("model", "inputs", "key"),
    [
        ("local_strain", STEEL | {"stress_range": "S", "modulus": "2 * c"}, "modulus"),
        (
            "local_strain",
            STEEL | {"stress_range": "S", "cyclic_exponent": "-2 * c"},
            "cyclic_exponent",
        ),
        ("sn", CURVE | {"stress_range": "S", "slope": "c"}, "slope"),
        ("sn", CURVE | {"stress_range": "S", "slope": "sqrt(c)"}, "slope"),
        ("sn", CURVE | {"stress_range": "S", "service_life": "c"}, "service_life"),
        ("paris", CRACK | {"stress_range": "S", "coefficient": "c"}, "coefficient"),
        ("spectral", CURVE | {"scale": "S", "m0": 1, "m2": 4, "m4": "-c"}, "m4"),
    ],
)
def test_an_impossible_constant_is_refused_with_the_problem(model, inputs, key):
    models = {"notch": FatigueModel(model=model, inputs=inputs)}
    with pytest.raises(prodaf.InputError) as caught:
        notch().replace(models=models, constants={"c": -1})
    assert caught.value.key == ("models", "notch", "inputs", key)


def test_a_constant_stress_may_be_signed():
    inputs = {"stress_range": "c", "slope": 3, "range_constant": "K"}
    problem = prodaf.Problem(
        variables={"K": prodaf.Normal(mean=10, std=1)},
        constants={"c": -2},
        models={"weld": FatigueModel(model="sn", inputs=inputs)},
        limit_states={"crack": "life - 1"},
    )
    assert prodaf.analyze(problem, prodaf.Form()).beta == pytest.approx(2, abs=1e-4)


@pytest.mark.parametrize("method", [prodaf.Auto(), prodaf.Form(), prodaf.MonteCarlo(samples=10**5)])
def test_analyses_cope_with_infinite_lives(method):
    result = prodaf.analyze(notch(), method, seed=1)
    assert result.converged
    assert result.pf == pytest.approx(ndtr((150 - 497.7) / 150), rel=0.08)
