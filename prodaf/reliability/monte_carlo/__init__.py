"""Monte Carlo sampling: points, the stream of their margins, and tallies of that stream."""

from prodaf.reliability.monte_carlo.method import MonteCarlo

__all__ = ["MonteCarlo"]
