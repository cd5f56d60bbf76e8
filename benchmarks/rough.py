"""Structural problems whose solver is noisy, jumps, gives a bare verdict, or yields in time.

The first number of each is its true Pf, scatter included, from `python -m benchmarks.truth`.
"""

import numpy as np

from benchmarks.earthquake import ground_motion, peak_drift
from benchmarks.solver_case import SolverCase, collector
from prodaf import Uniform
from tests.reference_cases import gumbel, lognormal, normal, weibull

ROUGH: dict[str, SolverCase] = {}
case = collector(ROUGH)
FIRM_GROUND, SOFT_GROUND = ground_motion(1), ground_motion(2, frequency=1.5)


@case(7.053e-4, "1% noise", "fy", noise=0.01, F=gumbel(60.1, 9.6), M=weibull(120, 30),
      t=normal(12, 0.4), width=normal(120, 1.5), hole=Uniform(lower=28, upper=32),
      fy=lognormal(380, 25))  # fmt: skip
def holed_plate(F, M, t, width, hole):
    """Stress at a hole in a strip under tension and out-of-plane bending."""
    ligament = 1 - hole / width
    area = width * ligament * t
    return 1e3 * ((2 + ligament**3) * F + (1.3 + 0.5 * ligament) * 6 * M / t) / area


@case(3.807e-3, "1% noise", 20, noise=0.01, P=gumbel(7.44, 1.5), q=normal(4, 0.4),
      E=lognormal(205, 10), depth=normal(200, 4), joint=weibull(9000, 1400))  # fmt: skip
def flexible_bracket(P, q, E, depth, joint):
    """Tip deflection, in mm, of a 2 m cantilever on a semi-rigid joint."""
    rigidity = E * 20 * (depth / 200) ** 3
    return 1e3 * ((8 * P / 3 + 2 * q) / rigidity + 4 * (P + q) / joint)


@case(5.525e-4, "3% noise", 420, noise=0.03, p=gumbel(4.18, 0.47), M=lognormal(8, 2),
      heat=normal(25, 6), wall=normal(20, 0.8), neck=lognormal(14, 0.7),
      fillet=Uniform(lower=6, upper=12))  # fmt: skip
def vessel_nozzle(p, M, heat, wall, neck, fillet):
    """Von Mises stress at a nozzle under pressure, a pipe's moment and a thermal gradient."""
    hoop = p * 600 / wall * (1.4 + 0.6 * np.sqrt(wall / neck)) + 1.7 * heat
    axial = p * 300 / wall + 1e6 * M / (np.pi * 90**2 * neck) * (1 + 2 * np.sqrt(neck / fillet))
    return np.sqrt(hoop**2 - hoop * axial + axial**2)


@case(1.817e-3, "3% noise", "fy", noise=0.03, M=gumbel(809, 140), T=weibull(1100, 220),
      radius=lognormal(3, 0.45), fy=normal(520, 35))  # fmt: skip
def shaft_shoulder(M, T, radius):
    """Von Mises stress in the fillet of a 40 mm shaft."""
    bending, torsion = 0.93 * (radius / 40) ** -0.26, 0.85 * (radius / 40) ** -0.22
    return np.hypot(bending * M, np.sqrt(3) / 2 * torsion * T) / (np.pi * 40**3 / 32e3)


@case(1.389e-3, "jump", 150, P=gumbel(23.4, 4), E=lognormal(205, 10), A=normal(600, 24),
      rise=normal(150, 6))  # fmt: skip
def shallow_truss(P, E, A, rise):
    """Sag of a two-bar truss of span 3 m, which snaps through to hang below its supports."""
    load = P / (2 / np.sqrt(27) * E * A * (rise / 1500) ** 3)
    standing = np.cos(np.arccos(-np.clip(load, -1, 1)) / 3)
    hanging = -np.cosh(np.arccosh(np.maximum(load, 1)) / 3)
    return rise * (1 - 2 / np.sqrt(3) * np.where(load < 1, standing, hanging))


@case(4.685e-4, "jump", 250, H=gumbel(18.3, 4.2), P=normal(450, 50), fy=lognormal(300, 21),
      E=lognormal(205, 8), base=weibull(4e4, 8e3))  # fmt: skip
def diverging_column(H, P, fy, E, base):
    """Second-order sway, in mm, of a 4 m column; 9999 once a hinge leaves no equilibrium."""
    flexibility = 64 / (3 * E * 80) + 16 / base
    sway = H * flexibility / np.maximum(1 - P * flexibility / 4, 1e-6)
    hinge = 0.75 * fy * (1 - (P / (7.5 * fy)) ** 2)
    return np.where(np.abs(4 * H + P * sway) < hinge, 1e3 * sway, 9999.0)


@case(6.910e-4, "verdict, 2 variables", 0.5, fails_below=True, P=gumbel(604, 100),
      fy=lognormal(300, 27))  # fmt: skip
def strut_check(P, fy):
    """1 if a strut passes the Perry-Robertson check, and 0 if not."""
    slenderness = np.sqrt(fy / 450)
    phi = (1 + 0.34 * (slenderness - 0.2) + slenderness**2) / 2
    return 1.0 * (5.4 * fy / (phi + np.sqrt(phi**2 - slenderness**2)) > P)


@case(3.182e-3, "verdict, 2 variables", 0.5, stress=lognormal(135, 24),
      toughness=weibull(90, 15))  # fmt: skip
def flaw_assessment(stress, toughness):
    """1 if a flaw lies outside the failure assessment diagram, and 0 if inside."""
    collapse = stress / 340
    envelope = (1 - 0.14 * collapse**2) * (0.3 + 0.7 * np.exp(-0.65 * collapse**6))
    return 1.0 * (0.2 * (stress + 60) / toughness > envelope)


@case(5.740e-4, "verdict, 6 variables", 0.5, fails_below=True, Q=gumbel(100, 22), G=normal(110, 10),
      fy=lognormal(550, 33), fc=lognormal(36, 5.5), depth=normal(450, 12),
      model=weibull(1.05, 0.07))  # fmt: skip
def concrete_beam_check(Q, G, fy, fc, depth, model):
    """1 if a reinforced concrete section carries its moment, and 0 if not."""
    tension = 1600 * fy
    return 1.0 * (model * tension * (depth - 0.59 * tension / (300 * fc)) / 1e6 > G + Q)


@case(2.017e-3, "verdict, 6 variables", 0.5, V=gumbel(565, 85), H=weibull(50, 15),
      phi=normal(32, 1.8), c=lognormal(8, 2.4), weight=normal(18, 0.9),
      depth=Uniform(lower=0.7, upper=1.1))  # fmt: skip
def footing_check(V, H, phi, c, weight, depth):
    """1 if a strip footing under an inclined load fails in bearing, and 0 if not."""
    slope = np.tan(np.radians(phi))
    Nq = np.exp(np.pi * slope) * np.tan(np.radians(45 + phi / 2)) ** 2
    lean = np.maximum(1 - H / (V + 1.5 * c / slope), 0)
    bearing = (c * (Nq - 1) / slope + weight * depth * Nq) * lean**2
    return 1.0 * (1.5 * (bearing + 1.5 * weight * (Nq - 1) * slope * lean**3) < V)


@case(2.139e-3, "time history", 0.12, pga=lognormal(0.157, 0.039), mass=normal(400, 30),
      stiffness=lognormal(3.2e4, 3800), strength=lognormal(750, 75),
      damping=Uniform(lower=0.03, upper=0.07))  # fmt: skip
def bridge_pier(pga, mass, stiffness, strength, damping):
    """Peak displacement of a yielding pier."""
    dashpot = 2 * damping * np.sqrt(stiffness / mass)
    return peak_drift(FIRM_GROUND, pga, mass, dashpot, [(stiffness, strength)], 0.03)


@case(1.220e-3, "time history", 0.08, pga=gumbel(0.248, 0.05), mass=normal(100, 8),
      stiffness=lognormal(3e4, 3000), lower=lognormal(480, 48),
      upper=weibull(330, 35))  # fmt: skip
def two_storey_shaking(pga, mass, stiffness, lower, upper):
    """Peak drift of a frame in which either storey may yield."""
    storeys = [(stiffness, lower), (0.7 * stiffness, upper)]
    return peak_drift(SOFT_GROUND, pga, mass, 1.0, storeys, 0.05)
