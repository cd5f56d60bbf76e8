"""Kriging that chooses its own input scales, output scale, trend and kinks from the runs."""

from prodaf.surrogates.gaussian_process.ensemble import Ensemble
from prodaf.surrogates.gaussian_process.features import Features
from prodaf.surrogates.gaussian_process.piecewise import PiecewiseProcess
from prodaf.surrogates.gaussian_process.regression import GaussianProcess

__all__ = ["Ensemble", "Features", "GaussianProcess", "PiecewiseProcess"]
