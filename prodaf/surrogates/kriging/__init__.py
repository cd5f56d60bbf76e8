"""Kriging that chooses its own input scales, output scale, trend and kinks from the runs."""

from prodaf.surrogates.kriging.ensemble import Ensemble
from prodaf.surrogates.kriging.envelope import Envelope
from prodaf.surrogates.kriging.features import Features
from prodaf.surrogates.kriging.process import Process

__all__ = ["Ensemble", "Envelope", "Features", "Process"]
