"""CalculiX as a prodaf model."""

from prodaf_calculix.model import CalculixModel

__all__ = ["CalculixModel"]
