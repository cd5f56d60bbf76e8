"""Safety factors, the parameter that gives a target beta, design curves and code calibration."""

from prodaf.design.factors.calibration import Calibration
from prodaf.design.factors.partial import Factors
from prodaf.design.factors.solve import Solve

__all__ = ["Calibration", "Factors", "Solve"]
