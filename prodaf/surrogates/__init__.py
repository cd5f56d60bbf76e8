"""Designs of experiments, and the surfaces that stand in for solvers."""

from prodaf.surrogates.response_surface.designs import (
    box_behnken,
    central_composite,
    factorial,
    star,
)
from prodaf.surrogates.response_surface.hypercube import symmetric_latin_hypercube
from prodaf.surrogates.response_surface.quadratic import Quadratic, QuadraticFit, fit_quadratic

__all__ = [
    "Quadratic",
    "QuadraticFit",
    "box_behnken",
    "central_composite",
    "factorial",
    "fit_quadratic",
    "star",
    "symmetric_latin_hypercube",
]
