"""A Functional Mock-up Unit as a prodaf model."""

from prodaf_fmu.model import FmuModel

__all__ = ["FmuModel"]
