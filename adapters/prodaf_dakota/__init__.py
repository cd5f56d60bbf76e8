"""A Dakota analysis driver as a prodaf model."""

from prodaf_dakota.model import DakotaModel

__all__ = ["DakotaModel"]
