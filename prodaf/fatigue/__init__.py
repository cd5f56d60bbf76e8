"""Fatigue lives and damages, vectorised, and the model that puts them in a study."""

from prodaf.fatigue.local_strain_method import local_strain, ramberg_osgood, strain_life

__all__ = ["local_strain", "ramberg_osgood", "strain_life"]
