"""Charts of a result, drawn from the content of result.json alone."""

from prodaf.presentation.outline import figures
from prodaf.presentation.parts import Chart
from prodaf.report.figures.catalog import plot, with_curves

__all__ = ["Chart", "figures", "plot", "with_curves"]
