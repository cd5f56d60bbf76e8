import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

from prodaf import InputError
from prodaf.fatigue import local_strain, ramberg_osgood, strain_life

E, K, N, B, C = 206820, 1518, 0.108, -0.0843, -0.9126
CURVE = {"modulus": E, "cyclic_strength": K, "cyclic_exponent": N}
LIFE = {
    "fatigue_strength": 1674,
    "strength_exponent": B,
    "fatigue_ductility": 2.069,
    "ductility_exponent": C,
}
STEEL = CURVE | LIFE


def test_wu_seven_lives():
    drawn = {
        "stress_range": [497.7, 310.2, 685.1, 497.7, 497.7, 497.7, 497.7],
        "fatigue_strength": [1674, 1674, 1674, 1507, 1841, 1674, 1674],
        "fatigue_ductility": [2.069, 2.069, 2.069, 2.069, 2.069, 0.668, 3.47],
    }
    lives = local_strain(notch_factor=3, **STEEL | drawn).life
    recomputed = [3.8615, 6.2800, 2.9741, 3.6275, 4.1449, 3.6389, 3.9921]
    assert np.log10(lives) == pytest.approx(recomputed, abs=2e-4)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(1, 4000), st.floats(0.03, 1))
def test_each_rule_meets_its_definition(elastic, n):
    material = STEEL | {"cyclic_exponent": n, "stress_amplitude": elastic}
    _, stress, strain, _ = local_strain(**material)
    assert stress * strain == pytest.approx(elastic**2 / E, rel=1e-9)
    _, stress, strain, _ = local_strain(rule="glinka", **material)
    energy = stress * strain - quad(lambda s: s / E + (s / K) ** (1 / n), 0, stress, epsabs=0)[0]
    assert energy == pytest.approx(elastic**2 / (2 * E), rel=1e-6)


@pytest.mark.parametrize("mean", [-200, 0, 300])
def test_corrections_invert_their_equations(mean):
    reversals = np.logspace(1, 12, 9)
    elastic, plastic = reversals**B / E, 2.069 * reversals**C
    given = LIFE | {"modulus": E, "mean_stress": mean}
    morrow = strain_life(strain_amplitude=(1674 - mean) * elastic + plastic, **given)
    plain = 1674 * elastic + plastic
    none = strain_life(strain_amplitude=plain, correction="none", **given)
    strain = 1674 * reversals**B * plain / (500 + mean)
    swt = strain_life(strain_amplitude=strain, stress_amplitude=500, correction="swt", **given)
    for lives in (morrow, none, swt):
        assert lives == pytest.approx(reversals / 2, rel=1e-9)


def test_agrees_with_pylife():
    laws = pytest.importorskip("pylife.materiallaws")
    from pylife.materiallaws.notch_approximation_law import ExtendedNeuber

    loads = np.array([200.0, 700, 1200])
    strains = laws.RambergOsgood(E, K, N).strain(loads)
    assert ramberg_osgood(stress_amplitude=loads, **CURVE) == pytest.approx(strains)
    # With a large shape factor the net section stays elastic, as in the classic rule.
    neuber = ExtendedNeuber(E, K, N, K_p=1000)
    ranges = neuber.stress_secondary_branch(2 * loads, rtol=1e-10, tol=1e-10)
    peaks = neuber.stress(loads + 150, rtol=1e-10, tol=1e-10)
    for sign in (1, -1):
        loop = local_strain(stress_amplitude=loads, mean_stress=sign * 150, **STEEL)
        assert 2 * loop.notch_stress_amplitude == pytest.approx(ranges)
        assert loop.notch_mean_stress == pytest.approx(sign * (peaks - ranges / 2))


@pytest.mark.parametrize("correction", ["morrow", "swt", "none"])
def test_zero_stress_lasts_for_ever_and_only_a_stray_draw_is_undefined(correction):
    material = STEEL | {"correction": correction, "fatigue_ductility": [2, 2, -1, 2]}
    lives = local_strain(stress_range=[0, 1e-200, 0, 900], mean_stress=50, **material).life
    np.testing.assert_array_equal(lives[:3], [np.inf, np.inf, np.nan])
    assert 0 < lives[3] < np.inf


def test_extremes_of_mean_stress():
    assert local_strain(stress_range=99, mean_stress=-200, correction="swt", **STEEL).life == np.inf
    assert strain_life(strain_amplitude=1e-3, mean_stress=1700, modulus=E, **LIFE) == 0


@pytest.mark.parametrize(
    "change",
    [
        {"modulus": 0},
        {"cyclic_exponent": 9.3},
        {"strength_exponent": 0.08},
        {"fatigue_ductility": np.nan},
        {"stress_range": 200},
        {"rule": "nueber"},
    ],
)
def test_impossible_input_is_named(change):
    with pytest.raises(InputError) as caught:
        local_strain(stress_amplitude=100, **STEEL | change)
    assert caught.value.key == tuple(change)
