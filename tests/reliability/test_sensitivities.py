import numpy as np
import pytest
from scipy import special, stats

import prodaf
from prodaf.variables import make_distribution

LAWS = {
    "normal": {},
    "lognormal": {},
    "gumbel": {},
    "weibull": {},
    "gamma": {},
    "uniform": {},
    "triangular": {},
    "exponential": {},
    "rayleigh": {},
    "beta": {"lower": 0, "upper": 20},
    "logistic": {"lower": 8},
}


def slopes(beta, mean, std, h=1e-3):
    return [
        (beta(mean + h, std) - beta(mean - h, std)) / (2 * h),
        (beta(mean, std + h) - beta(mean, std - h)) / (2 * h),
    ]


@pytest.mark.parametrize("name", LAWS)
def test_every_kind_of_law_from_samples_and_from_the_design_point(name):
    def law(mean, std):
        return make_distribution(name, mean=mean, std=std, **LAWS[name])

    def beta(mean, std):
        u, weights = special.roots_hermitenorm(80)
        pf = weights @ stats.norm.sf(law(mean, std).from_standard(u), 5, 1.5) / weights.sum()
        return -special.ndtri(pf)

    variables = {"R": law(10, 1), "S": prodaf.Normal(mean=5, std=1.5)}
    problem = prodaf.Problem(variables=variables, limit_states={"g": "R - S"})
    found = prodaf.analyze(problem, prodaf.Auto(tolerance=0.3)).sensitivities["R"]
    for derivative, truth in zip(found.values(), slopes(beta, 10, 1), strict=True):
        assert derivative.beta_error < 0.08
        assert derivative.beta == pytest.approx(truth, abs=4 * derivative.beta_error + 0.03)

    alone = prodaf.analyze(problem.replace(limit_states={"g": "R - 9.2"}), prodaf.Form())
    truth = slopes(lambda mean, std: -law(mean, std).to_standard(9.2), 10, 1)
    assert [d.beta for d in alone.sensitivities["R"].values()] == pytest.approx(truth, rel=0.01)
    pf = -slopes(lambda mean, std: -law(mean, std).cdf(9.2), 10, 1)[0]
    assert alone.sensitivities["R"]["mean"].pf == pytest.approx(pf, rel=0.01)


@pytest.mark.parametrize(("method", "error"), [(prodaf.Form(), 0.002), (prodaf.Auto(), 0.04)])
def test_correlated_lognormals_keep_their_pearson_correlation(method, error):
    def beta(mean, std):
        covs = np.array([std / mean, 0.3])
        variances = np.log1p(covs**2)
        gap = np.log(mean / 5) - (variances[0] - variances[1]) / 2
        return gap / np.sqrt(variances.sum() - 2 * np.log1p(0.5 * covs.prod()))

    problem = prodaf.Problem(
        variables={"S": prodaf.Lognormal(mean=5, cov=0.3), "R": prodaf.Lognormal(mean=10, std=3)},
        correlations=[prodaf.Correlation(between=("R", "S"), value=0.5)],
        limit_states={"g": "R - S"},
    )
    found = prodaf.analyze(problem, method).sensitivities["R"]
    assert [d.beta for d in found.values()] == pytest.approx(slopes(beta, 10, 3), rel=error)
