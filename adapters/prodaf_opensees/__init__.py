"""An OpenSeesPy function as a prodaf model."""

from prodaf_opensees.guard import AnalysisFailure
from prodaf_opensees.model import OpenSeesModel

__all__ = ["AnalysisFailure", "OpenSeesModel"]
