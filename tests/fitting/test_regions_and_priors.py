"""L1 and minimax fits, improper priors and likelihood-ratio regions, against direct numerics."""

import json
import tomllib

import numpy as np
import pytest
from scipy import optimize, special, stats

import prodaf
from prodaf.errors import InputError
from prodaf.fitting.charts import probability_paper
from prodaf.fitting.johnson import fit_johnson
from prodaf.fitting.posterior import Posterior
from prodaf.fitting.region import LikelihoodRegion
from prodaf.variables import JohnsonSU, Normal
from tests import cli_support
from tests.fitting.test_command import LIMIT, study
from tests.fitting.test_johnson import MODULUS

HELD = {"location": 21.4, "scale": 5.651}
SU = JohnsonSU(gamma=-4, delta=4, **HELD)
SKEWED = np.sort(stats.johnsonsu(-1, 1.5, 10, 3).rvs(40, random_state=3))


@pytest.mark.parametrize(("by", "norm"), [("l1", np.sum), ("minimax", np.max)])
@pytest.mark.parametrize("fixed", [None, {"location": 10, "scale": 3}])
def test_no_global_search_finds_a_nearer_cdf(by, norm, fixed):
    def gap(gamma, delta, location, scale):
        u = gamma + delta * np.arcsinh((SKEWED[:, None] - location) / scale)
        return norm(np.abs(special.ndtr(u) - np.arange(1, 41)[:, None] / 41), axis=0)

    bounds = [(-4, 2), (0.3, 5), *([(10, 10), (3, 3)] if fixed else [(4, 14), (0.2, 10)])]
    best = optimize.differential_evolution(
        lambda p: gap(*p), bounds, seed=0, tol=1e-7, vectorized=True, updating="deferred"
    )
    law = fit_johnson(SKEWED, by=by, family="su", fixed=fixed)
    assert gap(*law.parameters.values()) <= best.fun * 1.001


def test_the_manuals_posterior_means_under_a_flat_prior():
    means = Posterior(MODULUS, SU, unknown=2, prior="flat", steps=100).means
    assert means == pytest.approx({"gamma": -4.86, "delta": 4.48}, abs=0.005)


def _gamma_jeffreys(shape, scale):
    return np.sqrt(shape * special.polygamma(1, shape) - 1) / scale


@pytest.mark.parametrize(
    ("family", "prior", "frozen", "density", "box"),
    [
        ("normal", "flat", stats.norm, lambda m, s: 1, [(-25, 35), (0.2, 60)]),
        ("normal", "jeffreys", stats.norm, lambda m, s: s**-2.0, [(-25, 35), (0.2, 60)]),
        ("weibull", "flat", lambda k, s: stats.weibull_min(k, scale=s), lambda k, s: 1 / s,
         [(0.1, 9), (1, 30)]),
        ("gamma", "flat", lambda k, s: stats.gamma(k, scale=s), lambda k, s: 1 / s,
         [(0.1, 30), (0.1, 12)]),
        ("gamma", "jeffreys", lambda k, s: stats.gamma(k, scale=s), _gamma_jeffreys,
         [(0.1, 30), (0.1, 25)]),
    ],
)  # fmt: skip
def test_posterior_means_agree_with_quadrature(family, prior, frozen, density, box):
    x, runout = np.array([2.1, 3.0, 3.6, 4.4, 5.2, 6.1, 7.9, 8.5]), np.arange(8) == 7
    a, b = np.meshgrid(*(np.linspace(*ends, 300) for ends in box))
    law = frozen(a, b)
    weights = np.prod([law.pdf(each) for each in x[:7]], axis=0) * law.sf(x[7]) * density(a, b)
    posterior = Posterior(x, prodaf.fit(x, family).distribution, runout, prior=prior, steps=100)
    # The second mean tells the priors of a normal law apart, and the first those of the others.
    index = int(family == "normal")
    expected = np.average((a, b)[index], weights=weights)
    assert list(posterior.means.values())[index] == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize("family", ["weibull", "gamma", "gumbel", "lognormal"])
def test_the_band_is_the_extreme_of_the_quantile_over_the_region(family):
    runout = MODULUS > 29
    x = np.minimum(MODULUS, 29)
    fitted = prodaf.fit(x, family, runout=runout).distribution
    keys, start = list(fitted.parameters)[:2], np.array(list(fitted.parameters.values())[:2])

    def law(step):
        # A gamma law's region is a thin ridge along which the mean is constant.
        step = (step[0], step[1] / 10 - step[0]) if family == "gamma" else step
        return type(fitted)(**dict(zip(keys, start * np.exp(step), strict=True)))

    def log_likelihood(each):
        return each.logpdf(x[~runout]).sum() + np.log(each.sf(x[runout]) + 1e-300).sum()

    least = log_likelihood(fitted) - stats.chi2.ppf(0.9, 2) / 2
    region = LikelihoodRegion(x, fitted, runout, level=0.9)
    assert [log_likelihood(each) for each in region.outline] == pytest.approx([least] * 120)
    lowest = optimize.minimize(
        lambda step: float(law(step).ppf(0.01)),
        [0, 0],
        method="SLSQP",
        bounds=[(-2, 2)] * 2,
        constraints={"type": "ineq", "fun": lambda step: log_likelihood(law(step)) - least},
    )
    assert region.band([0.01])[0] == pytest.approx(lowest.fun, rel=5e-4)


def test_the_range_of_a_normal_mean_has_a_closed_form():
    reach = MODULUS.std() * np.sqrt(np.expm1(stats.chi2.ppf(0.95, 2) / 24))
    ends = LikelihoodRegion(MODULUS, Normal(mean=0, std=1)).ranges["mean"]
    assert ends == pytest.approx((29 - reach, 29 + reach), abs=1e-3)


@pytest.mark.parametrize(
    ("settings", "key", "words"),
    [
        ({"prior": "flat"}, "prior", "bayes"),
        ({"prior": "flat", "uncertainty": "bayes"}, "prior", "ridge"),
        ({"prior": "wide", "uncertainty": "bayes"}, "prior", "jeffreys"),
        ({"confidence": 0.95}, "confidence", "bootstrap"),
        ({"confidence": 95}, "confidence", "1"),
    ],
)
def test_what_has_no_meaning_is_refused(settings, key, words):
    with pytest.raises(InputError, match=words) as caught:
        prodaf.fit(SKEWED, "johnson_su", **settings)
    assert caught.value.key == (key,)


@pytest.mark.slow
def test_a_free_johnson_law_takes_its_band_from_the_posterior():
    result = prodaf.fit(SKEWED, "johnson_su", uncertainty="bayes", confidence=0.95).compare()
    band, truth = result.candidates["johnson_su"].band, stats.johnsonsu(-1, 1.5, 10, 3)
    assert band.basis == "posterior"
    assert np.all(np.diff([band.lower, truth.ppf(result.probabilities), band.upper], axis=0) > 0)


@pytest.mark.slow
def test_the_command_and_its_line_for_a_study_agree(tmp_path):
    (tmp_path / "tests.csv").write_text("\n".join(["E", *map(str, MODULUS)]))
    options = "--distribution johnson_su --fixed location=21.4 --fixed scale=5.651 --fit l1"
    options += " --uncertainty bayes --prior flat --confidence 0.95 --json"
    found = json.loads(
        cli_support.prodaf("fit", "tests.csv", *options.split(), cwd=tmp_path).stdout
    )
    assert found["posterior"]["means"] == pytest.approx({"gamma": -4.86, "delta": 4.48}, abs=0.005)
    assert all(axes.collections for axes in probability_paper(found).axes)
    assert tomllib.loads(found["study_line"])["X"]["fixed"] == HELD
    line = found["study_line"].replace("X =", "E =")
    fit = study(tmp_path, line, LIMIT).run().fits["E"]
    assert dict(fit.posterior.means) == pytest.approx(found["posterior"]["means"])
    lower = found["candidates"]["johnson_su"]["band"]["lower"]
    assert list(fit.candidates["johnson_su"].band.lower) == pytest.approx(lower)
