"""Distributions fitted to test results."""

from prodaf.fitting.fitted import Fit, fit

__all__ = ["Fit", "fit"]
