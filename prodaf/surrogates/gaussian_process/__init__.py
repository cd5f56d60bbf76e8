"""Kriging that chooses its own scales, trend, kinks, noise and jumps from the runs."""

from prodaf.surrogates.gaussian_process.ensemble import Ensemble
from prodaf.surrogates.gaussian_process.features import Features
from prodaf.surrogates.gaussian_process.output import OutputSurrogate
from prodaf.surrogates.gaussian_process.piecewise import PiecewiseProcess
from prodaf.surrogates.gaussian_process.regimes import RegimeProcess
from prodaf.surrogates.gaussian_process.regression import GaussianProcess

__all__ = [
    "Ensemble",
    "Features",
    "GaussianProcess",
    "OutputSurrogate",
    "PiecewiseProcess",
    "RegimeProcess",
]
