"""The whole distribution of a response, and what its variance comes from."""

from prodaf.responses.curves import response_curves
from prodaf.responses.distribution import ResponseDistribution
from prodaf.responses.sobol import Sobol

__all__ = ["ResponseDistribution", "Sobol", "response_curves"]
