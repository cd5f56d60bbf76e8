"""The default method: adaptive kriging of the solvers' outputs."""

from prodaf.reliability.auto.method import Auto

__all__ = ["Auto"]
