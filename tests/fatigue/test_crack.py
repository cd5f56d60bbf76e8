import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

from prodaf import InputError
from prodaf.fatigue import critical_crack_size, paris_life

STEEL = {"coefficient": 1e-11, "exponent": 3, "initial_size": 1e-3, "stress_range": 100}
BREAK = {"toughness": 60, "max_stress": 200, "final_size": 0.05}


def secant(size):
    return np.cos(np.pi * size / 0.1) ** -0.5


def intensity(geometry, size):
    return (geometry(size) if callable(geometry) else geometry) * np.sqrt(np.pi * size)


@pytest.mark.parametrize("geometry", [1.12, secant])
def test_life_to_fracture_against_quadrature(geometry):
    end = brentq(lambda a: 200 * intensity(geometry, a) - 60, 1e-3, 0.049, xtol=1e-15)
    assert critical_crack_size(geometry_factor=geometry, **BREAK) == pytest.approx(end, rel=1e-10)
    exponents = [1.5, 2, 2 + 1e-12, 3, 6]
    expected = [
        quad(lambda a, m=m: 1e11 / (100 * intensity(geometry, a)) ** m, 1e-3, end)[0]
        for m in exponents
    ]
    lives = paris_life(**{**STEEL, "exponent": exponents}, **BREAK, geometry_factor=geometry)
    np.testing.assert_allclose(lives, expected, rtol=1e-8)


@pytest.mark.parametrize("geometry", [1.0, secant])
@pytest.mark.parametrize(
    ("name", "value", "life"),
    [("stress_range", 0, np.inf), ("threshold_range", 6, np.inf), ("initial_size", 0.04, 0)],
)
def test_cracks_that_never_grow_or_break_at_once(geometry, name, value, life):
    lives = paris_life(**{**STEEL, name: [value, np.nan]}, **BREAK, geometry_factor=geometry)
    np.testing.assert_array_equal(lives, [life, np.nan])


def test_a_crack_arrests_where_the_intensity_falls():
    fading = {"geometry_factor": lambda a: 1e-3 / a, "final_size": 0.016}
    lives = paris_life(**STEEL, **fading, threshold_range=[1, 2])
    assert np.isinf(lives).tolist() == [False, True]


def test_no_tension_never_breaks():
    assert np.isposinf(critical_crack_size(toughness=60, max_stress=[0, -5])).all()
    lives = paris_life(**{**STEEL, "stress_range": [0, 100]}, toughness=60, max_stress=0)
    assert lives == pytest.approx([np.inf, 2 / (1e-5 * np.pi**1.5 * np.sqrt(1e-3))])


@pytest.mark.parametrize("name", [*STEEL, "toughness", "geometry_factor", "threshold_range"])
def test_impossible_constants_are_named(name):
    with pytest.raises(InputError, match=f"^{name}: should be"):
        paris_life(**{**STEEL, **BREAK, name: -1})
