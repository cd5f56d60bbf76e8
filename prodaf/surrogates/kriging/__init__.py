"""Kriging that chooses its own input scales, output scale and trend from the runs."""

from prodaf.surrogates.kriging.ensemble import Ensemble
from prodaf.surrogates.kriging.features import Features
from prodaf.surrogates.kriging.process import Process

__all__ = ["Ensemble", "Features", "Process"]
