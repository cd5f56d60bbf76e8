"""A benchmark case in OpenTURNS' terms. Needs the `peers` extra."""

import numpy as np
import openturns as ot

from prodaf.variables.nataf import score_correlations
from tests.reference_cases import hidden

_LAWS = {
    "normal": lambda mean, std: ot.Normal(mean, std),
    "lognormal": lambda log_mean, log_std, location: ot.LogNormal(log_mean, log_std, location),
    "gumbel": lambda location, scale: ot.Gumbel(scale, location),
    "weibull": lambda shape, scale, location: ot.WeibullMin(scale, shape, location),
    "gamma": lambda shape, scale, location: ot.Gamma(shape, 1 / scale, location),
    "exponential": lambda location, scale: ot.Exponential(1 / scale, location),
    "uniform": lambda lower, upper: ot.Uniform(lower, upper),
    "beta": lambda alpha, beta, lower, upper: ot.Beta(alpha, beta, lower, upper),
}


def marginal(law):
    whole = _LAWS[law.name](**law.parameters)
    if "truncation" not in law.describe():
        return whole
    ends = whole.getRange().getLowerBound()[0], whole.getRange().getUpperBound()[0]
    return ot.TruncatedDistribution(whole, ot.Interval(*np.clip(law.support, *ends).tolist()))


def distribution(case):
    marginals = [marginal(law) for law in case.variables.values()]
    if not case.correlations:
        return ot.JointDistribution(marginals)
    matrix = ot.CorrelationMatrix(score_correlations(case.variables, case.correlations).tolist())
    return ot.JointDistribution(marginals, ot.NormalCopula(matrix))


class BlackBox:
    """A case's failure `event`, with no analytic gradient; `runs` counts the points evaluated."""

    def __init__(self, case):
        self.runs = 0
        self._names, self._g = list(case.variables), hidden(case.g)
        self.distribution = distribution(case)
        self.function = ot.PythonFunction(len(self._names), 1, func_sample=self._margins)
        margin = ot.CompositeRandomVector(self.function, ot.RandomVector(self.distribution))
        self.event = ot.ThresholdEvent(margin, ot.LessOrEqual(), 0.0)

    def _margins(self, sample):
        x = np.asarray(sample)
        self.runs += len(x)
        return np.reshape(self._g(**dict(zip(self._names, x.T, strict=True))), (-1, 1))
