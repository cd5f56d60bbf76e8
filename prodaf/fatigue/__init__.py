"""Fatigue lives and damages, vectorised, and the model that puts them in a study."""

from prodaf.fatigue.crack import critical_crack_size, paris_life
from prodaf.fatigue.local_strain_method import local_strain, ramberg_osgood, strain_life
from prodaf.fatigue.miner import miner_damage, weibull_damage
from prodaf.fatigue.model import FatigueModel
from prodaf.fatigue.rainflow import Cycles, count_cycles, read_cycles
from prodaf.fatigue.sn import SNCurve
from prodaf.fatigue.sn_fit import SNFit, fit_sn_curve, fit_sn_file
from prodaf.fatigue.spectral import (
    SpectralMoments,
    narrow_band_damage,
    spectral_moments,
    wirsching_beta,
    wirsching_light_damage,
)

__all__ = [
    "Cycles",
    "FatigueModel",
    "SNCurve",
    "SNFit",
    "SpectralMoments",
    "count_cycles",
    "critical_crack_size",
    "fit_sn_curve",
    "fit_sn_file",
    "local_strain",
    "miner_damage",
    "narrow_band_damage",
    "paris_life",
    "ramberg_osgood",
    "read_cycles",
    "spectral_moments",
    "strain_life",
    "weibull_damage",
    "wirsching_beta",
    "wirsching_light_damage",
]
