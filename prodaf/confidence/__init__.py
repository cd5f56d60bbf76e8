"""What uncertain parameters, as from small samples, do to the answer."""

from prodaf.confidence.analysis import Confidence
from prodaf.confidence.direct import confidence_bound, sufficiency_factor
from prodaf.confidence.results import ConfidenceResult

__all__ = ["Confidence", "ConfidenceResult", "confidence_bound", "sufficiency_factor"]
