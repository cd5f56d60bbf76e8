"""Failure regions that mislead samplers, in standard normal variables, with exact Pf."""

import numpy as np
from scipy.special import ndtr
from scipy.stats import chi2, ncx2

from benchmarks.rprepo import STANDARD, numbered
from tests.reference_cases import Case


def case(size, g, pf):
    return Case(numbered(*[STANDARD] * size), g, true_pf=float(pf))


def either(*chances):
    """Of independent events."""
    return 1 - np.prod(1 - np.array(chances))


AWKWARD = {
    "islands": case(
        2,
        "min(2.6 - x1, (x1 + 2)**2 + (x2 - 2)**2 - 0.64, (x1 + 0.7)**2 + (x2 + 2.8)**2 - 0.49)",
        ndtr(-2.6) + ncx2.cdf(0.64, 2, 8) + ncx2.cdf(0.49, 2, 8.33),
    ),
    "resonance": case(
        3,
        "min(3 - x1 - 0 * x3, 40 * abs(x2 - 2.4) - 2)",
        either(ndtr(-3), ndtr(-2.35) - ndtr(-2.45)),
    ),
    "corners": case(
        4,
        "min(max(1.8 - x1, 1.8 - x2), max(2 - x3, 1.5 + x4))",
        either(ndtr(-1.8) ** 2, ndtr(-2) * ndtr(-1.5)),
    ),
    "bowl": case(
        4,
        "3.5 - x1 - 0.12 * (x2**2 + x3**2 + x4**2)",
        chi2(3).expect(lambda s: ndtr(0.12 * s - 3.5)),
    ),
    "switch": case(
        3,
        "where(x1 < 2, 5.2 - x2, 4.1 - 0.8 * x2 - 0.6 * x3)",
        ndtr(2) * ndtr(-5.2) + ndtr(-2) * ndtr(-4.1),
    ),
    "decoy": case(2, "min(0.5 * (4.2 - x1), 3.9 - x2)", either(ndtr(-4.2), ndtr(-3.9))),
}
