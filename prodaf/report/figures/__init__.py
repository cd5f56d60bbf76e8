"""Charts of a result, drawn from the content of result.json alone."""

from prodaf.report.figures.catalog import figures, plot, with_curves
from prodaf.report.figures.chart import Chart

__all__ = ["Chart", "figures", "plot", "with_curves"]
