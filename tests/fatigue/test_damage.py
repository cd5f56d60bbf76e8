from collections import Counter
from math import gamma

import numpy as np
import pytest
from scipy.integrate import quad

from prodaf import InputError, fatigue
from prodaf.fatigue import SNCurve, SpectralMoments

STRAIGHT = SNCurve(slope=3, range_constant=1e12)
BENT = SNCurve(slope=3, range_constant=1e12, second_slope=5, knee_range=50, cutoff_range=20)
ASTM = [-2, 1, -3, 5, -1, 3, -4, 4, -2]


def tally(cycles):
    total = Counter()
    for size, count in zip(cycles.ranges, cycles.counts, strict=True):
        total[size] += count
    return total


def test_astm_e1049_example(tmp_path):
    path = tmp_path / "history.csv"
    path.write_text("t,stress\n" + "".join(f"{t},{s}\n" for t, s in enumerate(ASTM)))
    expected = {3: 0.5, 4: 1.5, 6: 0.5, 8: 1, 9: 0.5}
    assert tally(fatigue.read_cycles(path, column="stress")) == expected
    assert tally(fatigue.count_cycles(history=ASTM, repeated=True)) == {3: 1, 4: 1, 7: 1, 9: 1}


def test_a_gap_in_a_history_is_refused():
    with pytest.raises(InputError, match=r"history\[1\]"):
        fatigue.count_cycles(history=[1, np.nan, 2])


def test_repeated_history_agrees_with_pylife():
    peer = pytest.importorskip("pylife.stress.rainflow")
    history = np.concatenate([[9.0], np.random.default_rng(1).normal(size=500), [9.0]])
    recorder = peer.FourPointDetector(recorder=peer.LoopValueRecorder()).process(history).recorder
    closed = np.abs(np.subtract(recorder.values_from, recorder.values_to))
    cycles = fatigue.count_cycles(history=history, repeated=True)
    assert tally(cycles) == Counter([*closed, np.ptp(history)])


@pytest.mark.parametrize("spread", [0, 1])
def test_history_damage_equals_the_sum_cycle_by_cycle(spread):
    rng = np.random.default_rng(2)
    cycles = fatigue.count_cycles(history=rng.normal(0, 20, 900))
    scale, constant, knee, cutoff = rng.lognormal(np.log([1, 1e12, 50, 20]), 0.7, (200, 4)).T
    slope = 4 + spread * rng.uniform(-2, 6, 200)
    curve = SNCurve(
        slope=slope,
        range_constant=constant,
        second_slope=2 * slope - 1,
        knee_range=knee,
        cutoff_range=cutoff,
    )
    stress = cycles.ranges[:, None] * scale
    each = stress**slope / constant * np.minimum(stress / knee, 1) ** (slope - 1)
    expected = cycles.counts @ (each * (stress >= cutoff))
    np.testing.assert_allclose(cycles.damage(curve=curve, scale=-scale), expected, rtol=1e-10)
    sampled = fatigue.miner_damage(curve=curve, stress_ranges=stress.T, cycles=cycles.counts)
    np.testing.assert_allclose(sampled, expected, rtol=1e-10)


def test_a_block_on_the_cut_off_counts():
    scale = np.linspace(0.1, 3, 200)
    curve = SNCurve(slope=3, range_constant=1, cutoff_range=scale * 7.3)
    damage = fatigue.miner_damage(curve=curve, stress_ranges=[7.3], cycles=[1], scale=scale)
    np.testing.assert_allclose(damage, (scale * 7.3) ** 3)


@pytest.mark.parametrize("curve", [STRAIGHT, BENT])
def test_zero_stress_does_no_damage_and_nan_passes(curve):
    odd = np.array([0, np.nan])
    moments = SpectralMoments(m0=odd, m2=odd, m4=odd)
    for damage in (
        fatigue.count_cycles(history=ASTM).damage(curve=curve, scale=odd),
        fatigue.count_cycles(history=[1, 1, 1]).damage(curve=curve, scale=odd),
        fatigue.miner_damage(curve=curve, stress_ranges=odd[:, None], cycles=[5]),
        fatigue.weibull_damage(curve=curve, cycles=1e8, shape=1, scale_range=odd),
        fatigue.narrow_band_damage(curve=curve, moments=moments, duration=1),
        fatigue.wirsching_light_damage(curve=curve, moments=moments, duration=1),
    ):
        np.testing.assert_array_equal(damage, odd)


@pytest.mark.parametrize(("shape", "scale"), [(0.7, 8), (1, 0.5), (2, 60)])
def test_weibull_damage_against_quadrature(shape, scale):
    def weighted(s):
        density = shape / s * (s / scale) ** shape * np.exp(-((s / scale) ** shape))
        return density * s**3 / 1e12 * min(s / 50, 1) ** 2

    expected = 1e8 * sum(quad(weighted, *ends, epsabs=0)[0] for ends in [(20, 50), (50, np.inf)])
    extreme = scale * np.log(1e6) ** (1 / shape)
    damage = fatigue.weibull_damage(
        curve=BENT, cycles=1e8, shape=shape, extreme_amplitude=extreme / 2, extreme_cycles=1e6
    )
    assert damage == pytest.approx(expected, rel=1e-7, abs=0)


def test_spectral_damage_of_a_ramp():
    moments = fatigue.spectral_moments(frequency_hz=[0, 2], psd=[0, 100])
    m0, m2, m4 = (50 * 2 ** (k + 2) / (k + 2) for k in (0, 2, 4))
    assert (moments.m0, moments.m2, moments.m4) == pytest.approx((m0, m2, m4))
    given = {"curve": STRAIGHT, "moments": moments, "duration": 1e6, "scale": 2}
    narrow = 1e6 * np.sqrt(m2 / m0) * (2 * np.sqrt(8 * m0)) ** 3 * gamma(2.5) / 1e12
    assert fatigue.narrow_band_damage(**given) == pytest.approx(narrow)
    factor = 0.827 + 0.173 * 0.5**2.438  # the spectral width is 1/2
    assert fatigue.wirsching_light_damage(**given) == pytest.approx(narrow * factor)


def test_impossible_moments_are_refused():
    with pytest.raises(InputError, match="m4: should be at least"):
        fatigue.wirsching_light_damage(
            curve=STRAIGHT, moments=SpectralMoments(m0=1, m2=2, m4=3), duration=1
        )


def test_wirsching_beta():
    covs = {"constant_cov": 0.5, "damage_cov": 0.3, "stress_cov": 0.2}
    beta = fatigue.wirsching_beta(median_life=[200, np.inf], service_life=20, slope=3, **covs)
    assert beta == pytest.approx([np.log(10) / np.sqrt(np.log(1.25 * 1.09 * 1.04**9)), np.inf])
