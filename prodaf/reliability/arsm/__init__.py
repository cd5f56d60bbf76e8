"""The adaptive response surface method."""

from prodaf.reliability.arsm.method import Arsm

__all__ = ["Arsm"]
