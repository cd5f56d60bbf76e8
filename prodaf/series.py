"""Series systems of many members: the system fails when any one member does.

After Kjerengtroen 1985, a dissertation on series structural systems,
University of Arizona.
"""

from prodaf.systems.series.correlations import average_correlation, equivalent_correlation
from prodaf.systems.series.integrals import (
    common_load,
    dependence_factor,
    gupta_stuart,
    member_target,
)
from prodaf.systems.series.minimum import weakest, weibull_asymptote

__all__ = [
    "average_correlation",
    "common_load",
    "dependence_factor",
    "equivalent_correlation",
    "gupta_stuart",
    "member_target",
    "weakest",
    "weibull_asymptote",
]
