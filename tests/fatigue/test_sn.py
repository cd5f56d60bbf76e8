import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from prodaf import InputError
from prodaf.fatigue import SNCurve, fit_sn_curve, fit_sn_file, miner_damage

DETAIL = {"slope": 3, "reference_range": 100, "reference_cycles": 2e6}
BENT = {**DETAIL, "second_slope": 5, "knee_cycles": 5e6, "cutoff_cycles": 1e8}


def test_knee_and_cut_off():
    curve, knee = SNCurve(**BENT), 100 * 0.4 ** (1 / 3)
    cutoff = knee * 0.05**0.2
    assert curve.stress_range(cycles=[2e6, 5e6, 1e8, 1e12]) == pytest.approx(
        [100, knee, cutoff, cutoff]
    )
    lives = curve.life(stress_range=[200, 50, 40, 0, np.nan])
    expected = [2.5e5, 5e6 * (knee / 50) ** 5, np.inf, np.inf, np.nan]
    np.testing.assert_allclose(lives, expected)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.floats(1, 12), st.floats(1, 25), st.floats(1, 1e3))
def test_amplitudes_are_half_ranges_and_life_inverts(slope, second, stress):
    both = {"slope": slope, "second_slope": second}
    ranges = SNCurve(range_constant=1e12 * 2**slope, knee_range=60, **both)
    amplitudes = SNCurve(amplitude_constant=1e12, knee_amplitude=30, **both)
    life = ranges.life(stress_range=2 * stress)
    assert amplitudes.life(stress_amplitude=stress) == pytest.approx(life, rel=1e-9, abs=0)
    assert ranges.stress_amplitude(cycles=life) == pytest.approx(stress)


@pytest.mark.parametrize("name", BENT)
def test_nan_passes_and_impossible_constants_are_named(name):
    lives = SNCurve(**{**BENT, name: [BENT[name], np.nan]}).life(stress_range=100)
    np.testing.assert_allclose(lives, [2e6, np.nan])
    with pytest.raises(InputError, match=f"^{name}: should be positive"):
        SNCurve(**{**BENT, name: [1, -1]})


def test_a_range_and_an_amplitude_are_never_mixed():
    with pytest.raises(InputError, match="exactly one"):
        SNCurve(**DETAIL).life(stress_range=1, stress_amplitude=1)


@pytest.mark.parametrize("second", [5.0, 9.0, np.inf])
def test_agrees_with_pylife(second):
    woehler = pytest.importorskip("pylife.materiallaws").WoehlerCurve
    peer = woehler.from_parameters(k_1=5.0, k_2=second, SD=100.0, ND=1e6)
    below = {"cutoff_cycles": 1e6}
    if np.isfinite(second):
        below = {"second_slope": second, "knee_cycles": 1e6}
    curve = SNCurve(slope=5, reference_amplitude=100, reference_cycles=1e6, **below)
    amplitudes, counts = np.array([40.0, 99, 101, 300]), np.array([1e7, 1e5, 1e4, 100])
    lives = peer.cycles(amplitudes)
    np.testing.assert_allclose(curve.life(stress_amplitude=amplitudes), lives, rtol=1e-12)
    damage = miner_damage(curve=curve, stress_amplitudes=amplitudes, cycles=counts)
    assert damage == pytest.approx(np.sum(counts / lives), rel=1e-12)


def specimens(count=30):
    ranges = np.resize([60.0, 80, 100, 150, 200], count)
    return ranges, 1e12 / ranges**3 * np.random.default_rng(1).lognormal(0, 0.5, count)


def test_fit_without_run_outs_is_least_squares():
    ranges, lives = specimens()
    fit = fit_sn_curve(stress_ranges=ranges, cycles=lives)
    line = stats.linregress(np.log10(ranges), np.log10(lives))
    residuals = np.log10(lives) - line.intercept - line.slope * np.log10(ranges)
    assert (fit.slope, fit.slope_std) == pytest.approx((-line.slope, line.stderr))
    assert fit.log10_life_std == pytest.approx(residuals.std(ddof=2))
    log_std = fit.log10_life_std * np.log(10)
    assert fit.range_constant.mean == pytest.approx(10**line.intercept * np.exp(log_std**2 / 2))


def test_fit_with_run_outs_maximises_the_likelihood():
    ranges, lives = specimens()
    stopped, lives = lives > 2e6, np.minimum(lives, 2e6)

    def deviance(p):
        z = (np.log(lives) - p[0] + p[1] * np.log(ranges / 100)) / np.exp(p[2])
        return np.sum(z[~stopped] ** 2 / 2 + p[2]) - stats.norm.logsf(z[stopped]).sum()

    best = optimize.minimize(deviance, [14, 3, -1]).x
    fit = fit_sn_curve(stress_amplitudes=ranges / 2, cycles=lives, runouts=stopped)
    scatter = fit.log10_life_std * np.log(10) * np.sqrt(1 - 2 / fit.failures)
    found = [np.log(fit.curve().life(stress_range=100)), fit.slope, np.log(scatter)]
    assert fit.runouts == stopped.sum() > 5
    assert found == pytest.approx(best, abs=1e-4)


def test_fit_recovers_a_second_slope():
    ranges, lives = specimens(2000)
    lives = lives * np.maximum(100 / ranges, 1) ** 2
    fit = fit_sn_curve(
        stress_ranges=ranges,
        cycles=np.minimum(lives, 1e7),
        runouts=lives > 1e7,
        slope=3,
        knee_range=100,
    )
    assert fit.second_slope == pytest.approx(5, abs=0.15)


@pytest.mark.parametrize(
    ("ranges", "lives", "cause"),
    [
        ([1, 2], [9, 3], "at least 3 failures"),
        ([2, 2, 2], [9, 3, 4], "too few stress levels"),
        ([1, 2, 3], [1, 5, 6], "does not fall"),
        ([1, 2, 4], [4, 2, 1], "no scatter"),
        ([1, 2, 4], [4, np.nan, 1], "cycles"),
    ],
)
def test_tests_that_fix_no_curve_are_refused(ranges, lives, cause):
    with pytest.raises(InputError, match=cause):
        fit_sn_curve(stress_ranges=ranges, cycles=lives)


def test_fit_from_a_file(tmp_path):
    path = tmp_path / "tests.csv"
    path.write_text("Sa,N\n100,1.1e5\n80,2.9e5\n60,4e5\n50,1.2e6\n40,>2e6\n")
    fit = fit_sn_file(path, amplitude_column="Sa", cycles_column="N")
    direct = fit_sn_curve(
        stress_ranges=[200, 160, 120, 100, 80],
        cycles=[1.1e5, 2.9e5, 4e5, 1.2e6, 2e6],
        runouts=[0, 0, 0, 0, 1],
    )
    assert fit.median_range_constant == pytest.approx(direct.median_range_constant)
    assert "only 4 failures" in fit.warnings[0]
