"""Kriging of an array, such as a stress field or a time history, with one kernel for all entries.

The separable emulator of Conti and O'Hagan 2010, "Bayesian emulation of complex multi-output and
dynamic computer models", J. Statistical Planning and Inference 140(3), with a variance for each
entry as in Gu and Berger 2016, "Parallel partial Gaussian process emulation for computer models
with massive output", Annals of Applied Statistics 10(3).
"""

from prodaf.surrogates.array_process.output import ArraySurrogate
from prodaf.surrogates.array_process.peak import PeakProcess, PeakSurrogate
from prodaf.surrogates.array_process.regression import ArrayProcess

__all__ = ["ArrayProcess", "ArraySurrogate", "PeakProcess", "PeakSurrogate"]
