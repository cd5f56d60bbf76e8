"""Tests of fit on samples that are too large to simulate whole."""

import itertools

import numpy as np
import pytest
from scipy import stats

from prodaf.fitting import goodness
from prodaf.fitting.families import Estimator
from prodaf.fitting.observations import Observations
from prodaf.fitting.progress import FitProgress


def p_values(family, x, censored, progress=None):
    data = Observations(x, censored)
    estimator = Estimator.of(family, data)
    rng = np.random.default_rng(0)
    return goodness.p_values_if_fitted(estimator, estimator.fit(data), data, rng, progress)


@pytest.mark.parametrize("seed", range(4))
def test_p_values_of_100_000_values_follow_stephens_limits(seed):
    """Against the percentage points for a fitted normal law in D'Agostino and Stephens, 4.7."""
    x = np.random.default_rng(seed).normal(50, 5, 100_000)
    fitted = stats.norm(x.mean(), x.std(ddof=1))
    d = stats.kstest(x, fitted.cdf).statistic * len(x) ** 0.5
    z = np.sort(x)
    a = -len(x) - np.mean((2 * np.arange(len(x)) + 1) * (fitted.logcdf(z) + fitted.logsf(z[::-1])))
    of_d, of_a = p_values("normal", x, np.zeros(len(x), bool))
    table = {0.16: 0.95, 0.193: 0.9, 0.249: 0.75, 0.341: 0.5, 0.47: 0.25, 0.631: 0.1, 1.035: 0.01}
    assert of_a == pytest.approx(np.interp(a, list(table), list(table.values())), abs=0.1)
    assert of_d > 0.1 if d < 0.775 else of_d < 0.2  # the 15% point


@pytest.mark.parametrize("stop", [np.inf, 1.0])
def test_a_thinned_sample_gives_the_p_values_of_a_whole_one(stop, monkeypatch):
    x = np.random.default_rng(1).weibull(4, 8000)
    data = np.minimum(x, stop), x > stop
    thinned = p_values("weibull", *data)
    monkeypatch.setattr(goodness, "_ASYMPTOTIC_SIZE", len(x))
    whole = p_values("weibull", *data)
    assert thinned != whole
    assert thinned == pytest.approx(whole, abs=0.12)


def test_a_slight_misfit_shows_in_a_large_sample():
    x = np.random.default_rng(0).gamma(1000, size=100_000)
    assert max(p_values("normal", x, np.zeros(len(x), bool))) <= 0.01


@pytest.mark.parametrize(("seconds_a_batch", "lines"), [(1, 0), (3, 2)])
def test_only_a_long_test_reports_its_progress(seconds_a_batch, lines, caplog):
    x = np.random.default_rng(0).normal(size=2000)
    progress = FitProgress(itertools.count(0, seconds_a_batch).__next__)
    p_values("normal", x, np.zeros(len(x), bool), progress)
    expected = [f"testing the normal law: {done} of 199 refits" for done in (50, 150)]
    assert caplog.messages == expected[:lines]
